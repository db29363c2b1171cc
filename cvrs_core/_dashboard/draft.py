"""Files that the user has given but not yet accepted, and the answers so far about how to read them."""

import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from cvrs_core._base.mappings import without
from cvrs_core._reading.logs.assembling import upload_of
from cvrs_core._reading.logs.recipe import LOG_ARGUMENTS
from cvrs_core._reading.upload import FORMAT_ARGUMENTS, Upload, parse

ROLE_ARGUMENTS = ("system", "replication", "output", "ignore", "accept")
_MARKING_RUNS = (*LOG_ARGUMENTS, "system", "replication")
_GATHERED = ("ignore", "accept")


@dataclass(eq=False)
class Draft:
    files: tuple[Any, ...]
    answers: dict[str, Any] = field(default_factory=dict)
    """Keywords of `read`. Only what the user chose: a guess passed on as a choice would silence a doubt."""
    upload: Upload | None = None
    key: str = field(default_factory=lambda: secrets.token_hex(4))
    has_rows: bool = True
    """False for a log of which only the runs were kept, so that it cannot be parsed again."""
    was_loaded: bool = False
    as_given: Upload | None = None
    added: dict[Upload, tuple[Any, ...]] = field(default_factory=dict)
    """The files of the logs that were added to the study, so that they can be summarized again with this one."""

    @property
    def is_log(self) -> bool:
        return "summarize" in self.answers

    @property
    def formats(self) -> dict[str, Any]:
        return {name: value for name, value in self.answers.items() if name in FORMAT_ARGUMENTS}

    @property
    def roles(self) -> dict[str, Any]:
        return without(self.answers, *FORMAT_ARGUMENTS, *LOG_ARGUMENTS)

    def parsed(self) -> Upload:
        """With a row for each run, if it is a log."""
        if self.upload is None:
            self.upload = upload_of(list(self.files), self.answers) if self.is_log else self.rows()
        return self.upload

    def rows(self) -> Upload:
        """With the files' own rows."""
        if self.as_given is None:
            output = None if self.is_log else self.answers.get("output")
            at_hand = None if self.is_log else self.upload
            self.as_given = at_hand or parse(list(self.files), **self.formats, output=output)
        return self.as_given

    def answer(self, arguments: Mapping[str, Any]) -> None:
        """None takes an answer back. Another format gives other columns, so their roles are forgotten."""
        if formats := arguments.keys() & FORMAT_ARGUMENTS:
            self.answers = self.answers if formats == {"decimal"} else self.formats
            self.upload = self.as_given = None
        if (self.is_log or "summarize" in arguments) and self.has_rows and arguments.keys() & _MARKING_RUNS:
            self.upload = None
        arguments = dict(arguments)
        for name in _GATHERED:
            if arguments.get(name):
                arguments[name] = list(dict.fromkeys([*self.answers.get(name, ()), *arguments[name]]))
        self.answers = {name: v for name, v in {**self.answers, **arguments}.items() if v is not None}

    def start_over(self) -> None:
        self.answer(dict.fromkeys(self.answers))
