"""The user's own simulator, run here, in local processes or on a cluster."""
