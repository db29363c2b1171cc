"""Defines and runs ``cvrs evaluate`` and ``cvrs reproduce``."""

import argparse
import json

from cvrs_core._analyses.methods import METHODS
from cvrs_core._base import checks
from cvrs_core._base.text import listing, parse_value
from cvrs_core._cli import flags, inputs, simulators, terminal
from cvrs_core._cli.terminal import progress_line
from cvrs_core._jobs.result import Result
from cvrs_core._lab.evaluate import FACTORS, evaluate, sweep
from cvrs_core._lab.reproduce import TABLES, reproduce
from cvrs_core.models._source import Source

_SETTINGS = [name for name in flags.FLAGS if name not in ("one_round", "output", "half_width")]


def add_evaluate_arguments(parser: argparse.ArgumentParser) -> None:
    inputs.add_model_arguments(parser)
    simulators.add_arguments(parser)
    parser.add_argument("--output", metavar="NAME", help="the result to compare")
    parser.add_argument(
        "--control", action="append", default=[], metavar="NAME=MEAN", help="a control that --command prints"
    )
    flags.add_flags(parser, _SETTINGS, METHODS.values())
    parser.add_argument("--methods", nargs="+", metavar="METHOD", help="several methods, side by side")
    parser.add_argument("--factor", choices=FACTORS, help="a factor to vary")
    parser.add_argument("--values", nargs="+", type=parse_value, default=(), help="its values")
    parser.add_argument("--trials", type=int, default=1000)
    terminal.add_arguments(parser)


def run_evaluate(arguments: argparse.Namespace) -> None:
    inputs.check_outputs(arguments)
    with inputs.reading_progress(arguments):
        model, settings = inputs.source_from(arguments), flags.given_keywords(arguments, _SETTINGS)
    assert isinstance(model, Source)
    result: Result
    with (
        progress_line("Running trials", "trials") as progress,
        simulators.execution(arguments, model) as execution,
    ):
        settings |= {**execution, "trials": arguments.trials, "seed": arguments.seed, "progress": progress}
        if arguments.methods or arguments.factor or arguments.values:
            one = settings.pop("method", None)
            methods = [*filter(None, [one]), *(arguments.methods or ())]
            result = sweep(
                model, methods=methods, factor=arguments.factor, values=arguments.values, **settings
            )
        else:
            result = evaluate(model, **settings)
    terminal.show(arguments, result)


def add_reproduce_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"default: all of {listing(TABLES, 99)}")
    parser.add_argument("--trials", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument(
        "--verbose", action="store_true", help="accepted as elsewhere; the tables are always whole"
    )
    output = parser.add_mutually_exclusive_group()
    output.add_argument("--json", action="store_true", help="print the results as JSON")
    output.add_argument("--markdown", action="store_true", help="print them as compact Markdown tables")


def run_reproduce(arguments: argparse.Namespace) -> None:
    results = []
    for name in [checks.choice("table", name, TABLES) for name in arguments.tables or TABLES]:
        with progress_line(f"Reproducing {name}", "trials") as progress:
            result = reproduce(name, trials=arguments.trials, seed=arguments.seed, progress=progress)
        results.append(result.to_dict())
        if not arguments.json:
            print(result.to_markdown() if arguments.markdown else f"{result}\n", flush=True)
    if arguments.json:
        print(json.dumps(results, indent=2))
