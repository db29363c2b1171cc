"""Parses the command line and runs the subcommand. Bad input ends with one message and exit status 2."""

import argparse
import gc
import sys
from collections.abc import Callable, Sequence
from functools import partial
from typing import NoReturn

from cvrs_core._base.errors import InputError
from cvrs_core._base.escaping import visible_lines
from cvrs_core._base.version import __version__
from cvrs_core._cli.terminal import escaped_output, progress_line, tolerant_streams


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help.")


def make_parser() -> argparse.ArgumentParser:
    from cvrs_core._cli import analyses, app, lab

    # Abbreviated flags would break whenever a flag is added.
    parser = _Parser(
        prog="cvrs",
        description="Which simulated system is best, and how sure can you be?",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"cvrs {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, summary: str, run: Callable[..., None]) -> argparse.ArgumentParser:
        subparser = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        subparser.set_defaults(
            run=run if run is app.run else escaped_output()(run)
        )  # Streamlit prints in colour.
        return subparser

    app.add_arguments(command("app", "open the dashboard", app.run))
    for name, (function, summary) in analyses.ANALYSES.items():
        analyses.add_arguments(command(name, summary, partial(analyses.run, function=function)), function)
    lab.add_evaluate_arguments(
        command("evaluate", "repeat a method on a model and measure it", lab.run_evaluate)
    )
    lab.add_reproduce_arguments(command("reproduce", "recompute the papers' tables", lab.run_reproduce))
    return parser


@tolerant_streams()
def main(argv: Sequence[str] | None = None) -> int:
    try:
        with progress_line("Starting"):  # From a cold disk, importing pandas and SciPy takes seconds.
            from cvrs_core._cli import flags

            parser = make_parser()
        if argv is None:
            gc.freeze()  # Modules last as long as the process, so no collection need go through them.
        arguments = parser.parse_args(flags.with_ranges_joined(sys.argv[1:] if argv is None else argv))
        arguments.run(arguments)
    except InputError as error:
        print(f"cvrs: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt as interrupt:
        print(visible_lines(f"cvrs: {str(interrupt) or 'interrupted.'}"), file=sys.stderr)
        return 130
    return 0
