"""Defines the flags for the user's own simulator, and builds it from them."""

import argparse
import importlib
import itertools
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from cvrs_core._base.checks import only_keys
from cvrs_core._base.errors import InputError
from cvrs_core._base.text import parse_value, quote
from cvrs_core._cli.terminal import unescaped_output
from cvrs_core._simulators.simulator import Simulator, with_capture
from cvrs_core.models._source import Source


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("running your own simulator")
    group.add_argument("--workers", type=int, help="local processes")
    group.add_argument("--timeout", type=float, metavar="SECONDS", help="the longest that one run may take")
    group.add_argument("--dask", metavar="ADDRESS", help="a Dask scheduler; needs the dask extra")
    group.add_argument(
        "--checkpoint", metavar="FILE", help="save replications here as they finish, and resume from it"
    )


def add_command_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument_group("running a Python model as it is written").add_argument(
        "--capture",
        action="store_true",
        default=None,
        help="take over the model's own random numbers, and make controls of them; --model names a simulator, "
        "or a function whose parameters come from --vary",
    )
    group = parser.add_argument_group("running a program in any language")
    group.add_argument(
        "--command",
        help='one run, such as "Rscript model.R {servers} {seed}"; it prints name=value lines or JSON, or '
        "writes them to {out}",
    )
    group.add_argument(
        "--vary", action="append", metavar="NAME=A,B,...", help="a parameter's values; repeat for a grid"
    )
    group.add_argument("--cwd", metavar="FOLDER", help="where the command runs")


def _systems(arguments: argparse.Namespace, needed_by: str) -> dict[str, dict[str, Any]]:
    """Returns a system for each combination of the values of --vary."""
    varied: dict[str, list[Any]] = {}
    for text in arguments.vary or ():
        name, _, listed = (part.strip() for part in text.partition("="))
        values = [value.strip() for value in listed.split(",")]
        if not name or not all(values) or name in varied or len(set(values)) < len(values):
            raise InputError(
                f"--vary {quote(text)} lacks or repeats a name or a value. Write it as servers=1,2,3."
            )
        varied[name] = list(map(_as_typed, values))
    if not varied:
        raise InputError(f"{needed_by} needs systems to compare. Add --vary, such as --vary servers=1,2,3.")
    grid = [dict(zip(varied, values, strict=True)) for values in itertools.product(*varied.values())]
    return {", ".join(f"{name}={value}" for name, value in point.items()): point for point in grid}


def from_command(arguments: argparse.Namespace, controls: dict[str, Any]) -> Simulator:
    """Returns a simulator of --command."""
    systems = _systems(arguments, "--command")
    varied = next(iter(systems.values()))
    simulator = Simulator.from_command(
        arguments.command,
        systems=systems,
        controls=controls,
        crn=bool(arguments.crn),
        output=arguments.output,
        timeout=getattr(arguments, "timeout", None),
        cwd=arguments.cwd,
    )
    if unused := [name for name in varied if f"{{{name}}}" not in arguments.command]:
        raise InputError(f"The command has no {{{unused[0]}}}, so varying it would change nothing. Add it.")
    return simulator


def _as_typed(text: str) -> Any:
    """Returns the text as a number, unless the program would then get other text, as with 007."""
    value = parse_value(text)
    return value if isinstance(value, int | float) and str(value) == text else text


def captured(arguments: argparse.Namespace, controls: dict[str, Any]) -> Simulator:
    """Returns the simulator or function that --model names, with its draws captured and made into controls."""
    if ":" not in (arguments.model or "") or arguments.command or getattr(arguments, "files", None):
        raise InputError(
            "--capture is for a Python model of your own. Name only that, as --model module:name."
        )
    if arguments.parameter or arguments.cwd or getattr(arguments, "add", None):
        raise InputError("--capture goes with none of --parameter, --cwd and --add. Leave them out.")
    found = _imported(arguments.model)
    if isinstance(found, Simulator):
        if arguments.vary or controls or arguments.crn is not None:
            raise InputError(
                "A simulator sets its own systems and controls. Leave out --vary, --control and --crn."
            )
        return with_capture(found)
    if not callable(found):
        raise InputError(
            f"{quote(arguments.model)} is a {type(found).__name__}. Name a function or a cv.Simulator."
        )
    return Simulator(
        found,
        systems=_systems(arguments, "A function"),
        controls=["auto", controls],
        crn=bool(arguments.crn),
        output=arguments.output or "output",
        capture=True,
    )


def _imported(reference: str) -> Any:
    """Imports ``package.module:name``, looking in the current folder too."""
    module, _, name = reference.partition(":")
    sys.path.insert(0, str(Path.cwd()))
    try:
        with unescaped_output():
            return getattr(importlib.import_module(module), name)
    except Exception as error:
        raise InputError(
            f"--model {quote(reference)} cannot be loaded ({type(error).__name__}: {error}). Give "
            "package.module:name, where name is a cv.Simulator."
        ) from None


def load(reference: str) -> Source:
    """Imports the simulator ``package.module:name``."""
    if not isinstance(found := _imported(reference), Source):
        raise InputError(
            f"{quote(reference)} is a {type(found).__name__}. Wrap your function in cv.Simulator and name that, "
            "or add --capture."
        )
    return found


@contextmanager
def execution(arguments: argparse.Namespace, source: object) -> Iterator[dict[str, Any]]:
    """Yields the keywords that say where the replications run, with a Dask client if one is asked for."""
    given = vars(arguments)  # An analysis that takes only tables lacks these flags.
    keywords = only_keys(given, "workers", "checkpoint", "timeout")
    with unescaped_output(), ExitStack() as stack:
        if given.get("dask") and isinstance(source, Simulator):
            keywords["executor"] = stack.enter_context(_dask_client(arguments.dask))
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
