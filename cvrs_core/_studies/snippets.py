"""Writes the Python lines and the command that reproduce a result."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cvrs_core._analyses.methods import METHODS
from cvrs_core._base.escaping import shell_commands
from cvrs_core._base.limits import Limit, limits_from, typed_form
from cvrs_core._base.text import listing
from cvrs_core._data.replications import Replications
from cvrs_core._jobs.job import grid_settings
from cvrs_core._jobs.result import ProcedureResult
from cvrs_core._reading.files import PASTED, File
from cvrs_core._studies.loading import DEFAULT_NAME
from cvrs_core.models._catalogue import changed_parameters, model_name
from cvrs_core.models._model import Model

_LISTS_WITH_SPACES = ("controls", "methods", "values")


@dataclass(frozen=True)
class Snippet:
    """Holds Python lines and a command that give the same result, in a folder that holds ``files``."""

    lines: tuple[str, ...]
    words: tuple[str, ...]
    files: tuple[str, ...] = ()

    @property
    def python(self) -> str:
        return "\n".join(["import cvrs_core as cv", "", *self.lines, "print(result)"])

    @property
    def command(self) -> str:
        """Returns the command, quoted for the shell of this computer."""
        return next(iter(self.commands.values()))

    @property
    def commands(self) -> dict[str, str]:
        """Returns the command for each shell, since a page or a report may be read on another computer."""
        return shell_commands(["cvrs", *self.words])

    @property
    def needs(self) -> str:
        """Says in a sentence which files the code needs."""
        if self.files == (DEFAULT_NAME,):
            return f"Save the study as {DEFAULT_NAME}, and run either in its folder."
        return (
            f"Run either in the folder that holds {listing(self.files)}."
            if self.files
            else "Run either anywhere."
        )


def snippet_of(result: ProcedureResult) -> Snippet:
    """Returns the code that reproduces a result, from its files, its model or its saved study."""
    method, made = METHODS[result.method], result.data._made
    analysis = method.analysis
    fewer = result.data._excluded or result.data._grid or (made and made.model.systems != result.data.systems)
    doubted = analysis in ("select", "decide") and result._doubted
    if doubted or (analysis == "select" and fewer) or (analysis == "decide" and _files_lose_looks(result)):
        # Only the saved study remembers what cost it its proof, its looks, or whom `select` is to leave out.
        return Snippet(
            (f'result = cv.load("{DEFAULT_NAME}").result',), (analysis, DEFAULT_NAME), (DEFAULT_NAME,)
        )
    if fewer and not method.narrows:
        rows = Snippet((f'data = cv.load("{DEFAULT_NAME}").result.data',), (DEFAULT_NAME,), (DEFAULT_NAME,))
        return _with_analysis(analysis, "data", rows, result.settings)
    if made and made.driven and (method.narrows or result.data.output == made.model.output):
        return model_snippet(analysis, made.model, result.settings | {"seed": made.seed})
    gone = {"exclude": list(result.data._excluded)} if result.data._grid and result.data._excluded else {}
    return table_snippet(analysis, result.data._as_cells, grid_settings(result.data) | gone | result.settings)


def _files_lose_looks(result: ProcedureResult) -> bool:
    """Says whether adding the table's files one by one would give other earlier looks than the result had."""
    data, look = result.data, result.settings.get("look", 1)
    if (data._made and data._made.driven) or look == 1:
        return False
    added = len(data._origin[1:])
    from_files = [(number, False) for number in range(look - added, look)] if added < look else []
    had = [(then.look, then.final) for then in data._looks_before(look)]
    return had != from_files


def table_snippet(analysis: str, data: Replications, keywords: Mapping[str, Any]) -> Snippet:
    """Returns the code that gets this table and runs an analysis on it."""
    return _with_analysis(analysis, "data", _table_source(data), keywords)


def model_snippet(analysis: str, model: Model, keywords: Mapping[str, Any]) -> Snippet:
    """Returns the code that builds this model and runs an analysis on it."""
    return _with_analysis(analysis, "model", _model_source(model), keywords)


def paper_snippet(name: str, trials: int) -> Snippet:
    """Returns the code that recomputes a table of the papers."""
    line = f"result = {_call('cv.reproduce', name, trials=trials)}"
    return Snippet((line,), ("reproduce", name, *flag_words({"trials": trials})))


def _with_analysis(analysis: str, variable: str, source: Snippet, keywords: Mapping[str, Any]) -> Snippet:
    arguments = ", ".join([variable, *_keywords(keywords)])
    line = f"result = cv.{analysis}({arguments})"
    command = "evaluate" if analysis == "sweep" else analysis.replace("_", "-")
    return Snippet((*source.lines, line), (command, *source.words, *flag_words(keywords)), source.files)


def _model_source(model: Model) -> Snippet:
    changed = changed_parameters(model)
    words = [word for name, value in changed.items() for word in ("--parameter", f"{name}={_json(value)}")]
    line = f"model = {_call(f'cv.models.{type(model).__name__}', **changed)}"
    return Snippet((line,), ("--model", model_name(model), *words))


def _table_source(data: Replications) -> Snippet:
    if made := data._made:
        sizes = set(data.counts.values())
        counts = dict.fromkeys(made.model.systems, min(sizes)) | data.counts
        n, model = sizes.pop() if len(sizes) == 1 else counts, _model_source(made.model)
        line = f"data = {_call('model.sample', n, seed=made.seed)}"
        keywords: dict[str, Any] = {"n": n, "seed": made.seed}
        if data.output != made.model.output:
            line, keywords["output"] = f"{line}.{_call('with_output', data.output)}", data.output
        return Snippet((*model.lines, line), (*model.words, *flag_words(keywords)))
    files = [file for upload in data._origin for file in upload.files]
    names = tuple(file.name for file in files if isinstance(file, File) and file.name != PASTED)
    distinct = len(set(names)) == len(files) > 0 and not any(name.startswith("-") for name in names)
    addable = all(
        len(upload.files) == 1 and data.output in upload.table.columns for upload in data._origin[1:]
    )
    appends = {upload.append for upload in data._origin[1:]}
    if not distinct or data.reading is None or not addable or len(appends) > 1:
        return Snippet((f'data = cv.load("{DEFAULT_NAME}").data',), (DEFAULT_NAME,), (DEFAULT_NAME,))
    first, later = names[: len(data._origin[0].files)], names[len(data._origin[0].files) :]
    arguments = dict(data.reading.arguments)
    lines = [f"data = {_call('cv.read', first[0] if len(first) == 1 else list(first), **arguments)}"]
    append = {"append": True} if any(appends) else {}
    lines += [
        f"data = cv.add_rows(data, {', '.join([_python_literal(name), *_keywords(append)])})"
        for name in later
    ]
    system = arguments.pop("system", ())
    repeated = [
        *(("system", column) for column in ([system] if isinstance(system, str) else system)),
        *((name, value) for name in ("ignore", "accept") for value in arguments.pop(name, ())),
        *(("control", f"{name}={_json(mean)}") for name, mean in arguments.pop("controls").items()),
        *(("add", name) for name in later),
    ]
    words = [word for name, value in repeated for word in flag_words({name: value})]
    return Snippet(tuple(lines), (*first, *words, *flag_words(arguments | append)), names)


def _call(function: str, *arguments: object, **keywords: object) -> str:
    return f"{function}({', '.join([*map(_python_literal, arguments), *_keywords(keywords)])})"


def _keywords(keywords: Mapping[str, Any]) -> list[str]:
    return [
        f"{name}={_python_literal(_by_output(value) if name == 'limits' else value)}"
        for name, value in keywords.items()
    ]


def _by_output(records: list[dict[str, Any]]) -> dict[str, Limit | list[Limit]]:
    limits: dict[str, list[Limit]] = {}
    for output, limit in limits_from(records):
        limits.setdefault(output, []).append(limit)
    return {output: own if len(own) > 1 else own[0] for output, own in limits.items()}


def _python_literal(value: object) -> str:
    if isinstance(value, Limit):
        more = {name: given for name, given in vars(value).items() if given and name != "limit"}
        return _call(f"cv.{type(value).__name__}", value.limit, **more)
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{_python_literal(name)}: {_python_literal(item)}' for name, item in value.items())}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_python_literal, value))}]"
    return _json(value) if isinstance(value, str) else repr(value)


def _json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"))


def flag_words(keywords: Mapping[str, Any]) -> list[str]:
    """Turns keywords into the flags and values that the command takes."""
    words = []
    for name, value in keywords.items():
        flag = name.replace("_", "-")
        if isinstance(value, bool):
            words.append(f"--{flag}" if value else f"--no-{flag}")
        elif name == "limits":
            typed = (limit if isinstance(limit, str) else typed_form(limit) for limit in value)
            words += [word for text in typed for word in flag_words({"limit": text})]
        elif name in ("sheet", "exclude", "across", "exact") and isinstance(value, list | tuple):
            words += [word for title in value for word in flag_words({name: title})]
        elif name in _LISTS_WITH_SPACES:
            words += [f"--{flag}", *map(str, value)]
        else:
            text = value if isinstance(value, str) else _json(value).strip("[]")
            # Joined where the value would pass for a flag, or PowerShell would drop it.
            words += [f"--{flag}={text}"] if text[:1] in ("", "-") else [f"--{flag}", text]
    return words
