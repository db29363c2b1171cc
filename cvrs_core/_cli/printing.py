"""What a command prints: the answer, what bears on it, the table, what it rests on, and what to do next."""

import argparse

from cvrs_core._cli.progress import doing
from cvrs_core._jobs.result import Result
from cvrs_core._present.documents.printout import as_json, in_brief, in_full


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.add_argument(
        "--verbose",
        action="store_true",
        help="also print the constants, every column and note, and more digits",
    )


def show(
    arguments: argparse.Namespace, result: Result, next_step: str | None = None, hints: bool = True
) -> None:
    with doing("Checking and laying out the answer"):
        if arguments.json:
            paragraphs = [as_json(result)]
        else:
            paragraphs = [*(in_full if arguments.verbose else in_brief)(result, hints), next_step or ""]
    print("\n\n".join(filter(None, paragraphs)), flush=True)
