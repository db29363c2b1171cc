"""Checks of the data against what the methods assume."""
