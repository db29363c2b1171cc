"""Importing what the pages share ahead of time, or a class that arrives together would all wait for it."""

import gc
import importlib
import pkgutil
from pathlib import Path


def load_the_pages() -> None:
    for module in pkgutil.iter_modules([str(Path(__file__).parent)], f"{__package__}."):
        importlib.import_module(module.name)
    gc.freeze()  # Later collections need not look through the libraries again.
