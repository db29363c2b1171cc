"""The flags for the user's own simulator."""

import argparse
import importlib
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from cvrs_core._base.errors import InputError
from cvrs_core._base.text import quote
from cvrs_core._simulators.simulator import Simulator
from cvrs_core.models._source import Source


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("running your own simulator")
    group.add_argument("--workers", type=int, help="local processes")
    group.add_argument("--timeout", type=float, metavar="SECONDS", help="the longest that one run may take")
    group.add_argument("--dask", metavar="ADDRESS", help="a Dask scheduler; needs the dask extra")
    group.add_argument(
        "--checkpoint", metavar="FILE", help="save replications here as they finish, and resume from it"
    )


def load(reference: str) -> Source:
    """``package.module:name``, looked for in the current folder too."""
    module, _, name = reference.partition(":")
    sys.path.insert(0, str(Path.cwd()))
    try:
        found = getattr(importlib.import_module(module), name)
    except Exception as error:
        raise InputError(
            f"--model {quote(reference)} cannot be loaded ({type(error).__name__}: {error}). Give "
            "package.module:name, where name is a cv.Simulator."
        ) from None
    if not isinstance(found, Source):
        raise InputError(
            f"{quote(reference)} is a {type(found).__name__}. Wrap your function in cv.Simulator, and name that."
        )
    return found


@contextmanager
def execution(arguments: argparse.Namespace, source: object) -> Iterator[dict[str, Any]]:
    """The keywords that say where the replications run."""
    keywords = {"workers": arguments.workers, "checkpoint": arguments.checkpoint}
    if arguments.timeout is not None:
        keywords["timeout"] = arguments.timeout
    with ExitStack() as stack:
        if arguments.dask and isinstance(source, Simulator):
            client = stack.enter_context(_dask_client(arguments.dask))
            keywords |= {
                "executor": client,
                "workers": arguments.workers or sum(client.nthreads().values()) or 1,
            }
        yield keywords


def _dask_client(address: str) -> Any:
    try:
        return importlib.import_module("distributed").Client(address, timeout=10)
    except ImportError:
        raise InputError("--dask needs Dask. Install cvrs with its dask extra.") from None
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {quote(address)} ({error}). Check the address."
        ) from None
