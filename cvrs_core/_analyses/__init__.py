"""Holds the public analyses: each checks its arguments, runs a rule on a table or a model, and builds a result."""
