"""`decide`: the question, its bounds, what they certify, the plan, and the result."""
