"""Runs and their outputs, as read or simulated."""
