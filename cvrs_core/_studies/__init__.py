"""A selection in progress, from its first stage to its verdict."""
