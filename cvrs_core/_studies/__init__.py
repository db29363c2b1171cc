"""Holds, changes, saves and reopens a study: a selection in progress, from its first stage to its verdict."""
