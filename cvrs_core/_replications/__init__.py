"""Replications as users hold them (`Replications`) and as the rules see them (`Sample`)."""
