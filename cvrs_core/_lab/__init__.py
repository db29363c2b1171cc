"""Repeats procedures against a known truth. The lab runs the very rules that users run."""
