"""The public functions: each checks its arguments, runs a rule on a table or a model, and builds a result."""
