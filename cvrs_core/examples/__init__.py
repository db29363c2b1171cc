"""Simulators to copy from. They need the ``simpy`` extra."""
