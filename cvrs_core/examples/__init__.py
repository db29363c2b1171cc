"""Simulators to copy from. Each needs its library: the ``simpy`` or the ``ciw`` extra."""
