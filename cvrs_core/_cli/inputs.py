"""Defines the flags that say what to analyse, and opens it: files or logs, a saved study, or a model."""

import argparse
import ast
import json
import os
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Any

from cvrs_core._base.errors import InputError
from cvrs_core._base.paths import check_writable, same_file
from cvrs_core._base.text import listing, parse_value, quote
from cvrs_core._cli import simulators
from cvrs_core._cli.terminal import progress_line
from cvrs_core._data.replications import Replications
from cvrs_core._jobs.job import narrow_source
from cvrs_core._reading.cells import FORMATS
from cvrs_core._reading.files import expanded, split_key
from cvrs_core._reading.layouts import LAYOUTS
from cvrs_core._reading.logs.recipe import ABSENT, DATE_ORDERS, LOG_ARGUMENTS, REPEATS, UNSERVED
from cvrs_core._reading.logs.series import COMBINATIONS
from cvrs_core._reading.logs.summary import is_summary
from cvrs_core._reading.logs.times import BACKWARDS
from cvrs_core._reading.read import add_rows, read
from cvrs_core._reading.upload import FORMAT_ARGUMENTS
from cvrs_core._studies.loading import is_study_path, load
from cvrs_core._studies.study import Study
from cvrs_core.models._catalogue import MODELS, build_model
from cvrs_core.models._source import Source

_FILE_FLAGS = ("system", "replication", "unit", "ignore", "accept", *FORMAT_ARGUMENTS, *LOG_ARGUMENTS)
_FILES_SPELLED_OUT = 20


def _add_log_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading a log, with a row for each customer or step")
    group.add_argument(
        "--summarize",
        action="append",
        metavar="[NAME=]SUMMARY",
        help='such as "slow=p95(wait)"; repeat for several. "mean" alone takes every numeric column',
    )
    group.add_argument("--time", metavar="COLUMN", help="the log's clock")
    group.add_argument("--warm-up", metavar="TIME", help="leave out the rows before this time, or auto")
    group.add_argument(
        "--where",
        action="append",
        metavar="COLUMN=VALUE",
        help='use only these rows, or those that meet a condition such as "arrival >= 480"; repeat for several',
    )
    group.add_argument("--batches", type=int, metavar="N", help="cut one long run of each system into N")
    group.add_argument("--dates", choices=DATE_ORDERS, help="how a date such as 03/12/2024 is written")
    group.add_argument("--backwards", choices=BACKWARDS, help="what a time that goes back means")
    group.add_argument("--absent", choices=ABSENT, help="the count and sum of a run that has no row")
    group.add_argument(
        "--series", action="append", metavar="COLUMN", help="tells queues or agents apart; repeat for several"
    )
    group.add_argument("--combine", choices=COMBINATIONS, help="how last and time_mean join the series")
    group.add_argument("--entity", metavar="COLUMN", help="in a log of events, says whose event a row is")
    group.add_argument("--event", metavar="COLUMN", help="in a log of events, names the event")
    group.add_argument(
        "--repeats", choices=REPEATS, help="which counts, of an event that an entity has twice"
    )
    group.add_argument("--unserved", choices=UNSERVED, help="how a share counts customers never served")
    group.add_argument("--leaves", metavar="TIME", help='when a customer has gone: "arrival + wait + talk"')
    group.add_argument(
        "--inputs",
        action="append",
        metavar="COLUMN=MEAN",
        help='a drawn time and the mean put into the model, or {"system": mean, ...}; repeat for several',
    )
    group.add_argument(
        "--arrival-gap", metavar="MEAN", help="the mean time between arrivals put into the model"
    )


def with_typed_values(given: Mapping[str, Any]) -> dict[str, Any]:
    """Converts the values of the flags for logs to what `read` takes."""
    converters: dict[str, Callable[[Any], Any]] = {
        "summarize": _summaries,
        "where": _row_filter,
        "series": _columns,
        "inputs": _inputs,
        "arrival_gap": lambda text: _mapping(text) or text,
    }
    return {name: converters[name](value) if name in converters else value for name, value in given.items()}


def _summaries(texts: Sequence[str]) -> str | dict[str, Any]:
    if len(texts) == 1 and (is_summary(texts[0]) or not {"=", "{"} & set(texts[0])):
        return texts[0]
    summaries: dict[str, Any] = {}
    for text in texts:
        # A name may hold "=", and so may a share's condition.
        ends = (at for at, letter in enumerate(text) if letter == "=" and is_summary(text[at + 1 :]))
        end = -1 if is_summary(text) else next(ends, text.find("="))
        own = _mapping(text) or ({text: text} if end < 0 else {text[:end].strip(): text[end + 1 :]})
        if twice := own.keys() & summaries.keys():
            raise InputError(f"--summarize names {quote(min(twice))} twice. Give each summary its own name.")
        summaries |= own
    return summaries


def _columns(texts: Sequence[str]) -> list[str]:
    """Returns the columns of --series. A list in JSON, as a question prints it, stands for its names."""
    found = [
        own if text[:1] == "[" and isinstance(own := parse_value(text), list) else [text] for text in texts
    ]
    return [str(name) for own in found for name in own]


def _inputs(texts: Sequence[str]) -> dict[str, Any]:
    found = (_mapping(text) or dict([assignment("--inputs", text)]) for text in texts)
    return {name: mean for own in found for name, mean in own.items()}


def _where_parts(text: str) -> list[str]:
    """Splits a list in JSON, with or without its brackets, as a question or a printed command has it."""
    found = parse_value(text if text[:1] == "[" else f"[{text}]")
    if not isinstance(found, list) or not found:
        return [text]
    return [part if isinstance(part, str) else json.dumps(part) for part in found]


def _row_filter(texts: Sequence[str]) -> dict[str, list[Any]] | list[Any]:
    wanted: dict[str, list[Any]] = {}
    conditions = []
    for text in (part for typed in texts for part in _where_parts(typed)):
        # In "wait>5=yes" and "age=>65", the sign belongs to the column or the value.
        if text[:1] != "{" and re.fullmatch(r"[^=]+(?:[<>!=]=|[<>≤≥])[^=]+", text):
            conditions.append(text)
            continue
        name, equals, value = text.partition("=")
        if not (own := _mapping(text)) and not (name and equals):
            raise InputError(
                f"--where {quote(text)} has no value. Write it as COLUMN=VALUE, such as type=urgent."
            )
        for column, values in (own or {name: parse_value(value) if value[:1] == "[" else value}).items():
            wanted.setdefault(column, []).extend(values if isinstance(values, list) else [values])
    return [*filter(None, [wanted]), *conditions] if conditions else wanted


def _mapping(text: str) -> dict[str, Any]:
    """Parses a mapping in JSON, or as Python prints it. Any other text gives an empty one."""
    if not text.startswith("{"):
        return {}
    found = parse_value(text)
    with suppress(ValueError, SyntaxError, TypeError):
        found = found if isinstance(found, dict) else ast.literal_eval(text)
    return found if isinstance(found, dict) else {}


def add_file_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="*",
        metavar="FILE",
        help=f"runs or their log: {FORMATS}; a folder or a pattern, such as *.csv; or a saved study",
    )
    group = parser.add_argument_group("reading the files")
    group.add_argument(
        "--system", action="append", metavar="COLUMN", help="names the systems; repeat for several"
    )
    group.add_argument("--replication", metavar="COLUMN", help="numbers the replications")
    group.add_argument("--output", metavar="COLUMN", help="the result to compare")
    group.add_argument(
        "--control",
        action="append",
        default=[],
        metavar="COLUMN=MEAN",
        help='a control and its known mean: a number, a column, or {"system": mean, ...}',
    )
    group.add_argument("--unit", help="the output's unit, for sentences and charts")
    group.add_argument(
        "--add",
        action="append",
        default=[],
        metavar="FILE",
        help="further replications: a file, a folder, or a pattern in quotes",
    )
    group.add_argument(
        "--append", action="store_true", help="the added rows are new runs, whatever their numbers"
    )
    group.add_argument(
        "--ignore",
        action="append",
        metavar="NAME",
        help="a column that is no factor, or a system or row to leave out",
    )
    group.add_argument("--accept", action="append", metavar="CODE", help="a doubt that you have checked")
    group.add_argument("--layout", help=f"{listing(LAYOUTS, 20, 'or')} (default: recognized)")
    group.add_argument(
        "--sheet", action="append", help="a workbook's sheet; repeat for several, or * for all"
    )
    group.add_argument("--cells", metavar="RANGE", help="the table's place, such as B2:K17, B2:K or Runs!B:K")
    group.add_argument(
        "--header", action=argparse.BooleanOptionalAction, help="whether the table has a header row"
    )
    group.add_argument("--encoding", help="such as cp1250")
    group.add_argument("--decimal", metavar="MARK", help="the decimal mark, . or ,")
    _add_log_arguments(parser)


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--crn", action=argparse.BooleanOptionalAction, help="the systems share random numbers"
    )
    group = parser.add_argument_group("running a model")
    group.add_argument("--model", help=f"{listing(MODELS)}, or your own as package.module:name")
    group.add_argument(
        "--parameter", action="append", default=[], metavar="NAME=VALUE", help="a model parameter, in JSON"
    )
    group.add_argument("--seed", type=int, help="default: a fresh one, which is reported")
    simulators.add_command_arguments(parser)


def expand_files(arguments: argparse.Namespace) -> None:
    """Replaces patterns and folders by their files, as a POSIX shell would.

    The command to go on with then does not take in files that came since.

    Many files keep their pattern or folder, or that command would be too long to run.
    """
    if len(files := expanded(arguments.files)) <= _FILES_SPELLED_OUT:
        arguments.files = files


def check_outputs(arguments: argparse.Namespace) -> None:
    """Checks that every file to be written can be, and is neither an input nor another output.

    Call it before any work.
    """
    given = vars(arguments)
    read_from = expanded([*given.get("files", ()), *given.get("add", ())])
    taken = [("an input", split_key(path)[1]) for path in read_from]
    if ":" in (arguments.model or ""):
        taken.append(("the simulator", f"{arguments.model.partition(':')[0].replace('.', '/')}.py"))
    named = (word.strip("\"'") for word in (arguments.command or "").split())
    taken += [
        ("a file of the command", str(file))
        for word in named
        # Unlike Path.is_file, this takes a word too long for a file name.
        if os.path.isfile(file := Path(arguments.cwd or "", word))  # noqa: PTH113
    ]
    for flag in ("save", "checkpoint", "report", "plan"):
        if not (path := given.get(flag)):
            continue
        check_writable(path)
        # A study may be saved over the one that was opened.
        opened = flag == "save" and len(arguments.files) == 1 and is_study_path(arguments.files[0])
        for role, other in taken[opened:]:
            if same_file(path, other):
                raise InputError(
                    f"--{flag} {quote(path)} would overwrite {role}, {quote(other)}. Choose another name."
                )
        taken.append((f"the file of --{flag}", path))


def reading_progress(arguments: argparse.Namespace) -> AbstractContextManager[object]:
    """Shows which files, or which model, the command is waiting for."""
    given = vars(arguments)
    files = [Path(path).name for path in (*given.get("files", ()), *given.get("add", ()))]
    return progress_line(f"Reading {listing(files, 2)}" if files else "Loading the model")


def saved_study(arguments: argparse.Namespace) -> Study | None:
    """Opens the study, if the file given is one."""
    if not any(is_study_path(path) for path in arguments.files):
        return None
    others = (*_FILE_FLAGS, "crn", "model", "command", "vary", "cwd", "capture", "seed", "n")
    fixed = [name for name in others if getattr(arguments, name) is not None]
    if len(arguments.files) > 1 or fixed or arguments.control or arguments.parameter:
        raise InputError(
            "A saved study has its own data, columns and seed. Give it alone, with --add for further rows."
        )
    study = load(arguments.files[0])
    return study if arguments.output is None else study.with_settings(output=arguments.output)


def source_from(arguments: argparse.Namespace) -> Replications | Source:
    """Reads the files, or builds the model or the simulator, that the flags name."""
    files = getattr(arguments, "files", [])
    if [bool(files), bool(arguments.model), bool(arguments.command)].count(True) != 1:
        raise InputError(
            f"Give either a file of replications or --model ({listing(MODELS, last='or')}) or --command."
        )
    if not arguments.command and not arguments.capture and (arguments.vary or arguments.cwd):
        raise InputError("--vary and --cwd belong to --command. Add it, or leave them out.")
    controls = dict(assignment("--control", text) for text in arguments.control)
    given = {name: value for name in _FILE_FLAGS if (value := getattr(arguments, name, None)) is not None}
    if arguments.capture:
        if given:
            raise InputError("--capture runs a model. Leave out the flags for reading files.")
        return narrow_source(simulators.captured(arguments, controls), {"output": arguments.output})
    if arguments.command:
        if given or arguments.parameter or getattr(arguments, "add", None):
            raise InputError(
                "A command's systems come from --vary. Leave out --parameter and the flags for reading files."
            )
        return simulators.from_command(arguments, controls)
    if arguments.model:
        if given or controls or getattr(arguments, "add", None):
            raise InputError(
                "A model has its own systems and controls. Leave out the flags for reading files."
            )
        if ":" in arguments.model:
            if arguments.parameter or arguments.crn is not None:
                raise InputError(
                    "A simulator sets its own parameters and random numbers. Leave out --parameter and --crn."
                )
            return narrow_source(simulators.load(arguments.model), {"output": arguments.output})
        parameters = dict(assignment("--parameter", text) for text in arguments.parameter)
        model = build_model(
            arguments.model, parameters | ({} if arguments.crn is None else {"crn": arguments.crn})
        )
        return narrow_source(model, {"output": arguments.output})
    if given.get("system") == [""]:
        given["system"] = ""
    if len(given.get("sheet", ())) == 1:
        given["sheet"] = given["sheet"][0]
    given = with_typed_values(given)
    data = read(files, **given, output=arguments.output, controls=controls, crn=bool(arguments.crn))
    for later in arguments.add:
        data = add_rows(data, later, append=arguments.append)
    return data


def assignment(flag: str, text: str) -> tuple[str, Any]:
    """Splits NAME=VALUE, where the name may hold "=" and so may a value in braces."""
    name, equals, value = text.partition("={") if "={" in text else text.rpartition("=")
    if not name:
        raise InputError(f"{flag} {quote(text)} has no value. Write it as NAME=VALUE, such as demand=25.")
    return name, parse_value(equals[1:] + value)
