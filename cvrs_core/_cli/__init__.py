"""The ``cvrs`` command."""
