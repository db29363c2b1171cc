"""Ranking and selection for simulation, with control variates and common random numbers.

``__init__.pyi`` lists the public interface; modules that start with an underscore are private. Names load
on first use, so that a simulator's worker processes start without pandas and SciPy.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
