"""Files that the user has given but not yet accepted, and the answers so far about how to read them."""

import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from cvrs_core._base.mappings import without
from cvrs_core._reading.upload import FORMAT_ARGUMENTS, Upload, parse

ROLE_ARGUMENTS = ("system", "replication", "output", "ignore", "accept")
_GATHERED = ("ignore", "accept")


@dataclass(eq=False)
class Draft:
    files: tuple[Any, ...]
    answers: dict[str, Any] = field(default_factory=dict)
    """Keywords of `read`. Only what the user chose: a guess passed on as a choice would silence a doubt."""
    upload: Upload | None = None
    key: str = field(default_factory=lambda: secrets.token_hex(4))

    @property
    def formats(self) -> dict[str, Any]:
        return {name: value for name, value in self.answers.items() if name in FORMAT_ARGUMENTS}

    @property
    def roles(self) -> dict[str, Any]:
        return without(self.answers, *FORMAT_ARGUMENTS)

    def parsed(self) -> Upload:
        if self.upload is None:
            self.upload = parse(list(self.files), **self.formats, output=self.answers.get("output"))
        return self.upload

    def answer(self, arguments: Mapping[str, Any]) -> None:
        """None takes an answer back. Another format gives other columns, so their roles are forgotten."""
        if formats := arguments.keys() & FORMAT_ARGUMENTS:
            self.answers, self.upload = self.answers if formats == {"decimal"} else self.formats, None
        arguments = dict(arguments)
        for name in _GATHERED:
            if arguments.get(name):
                arguments[name] = list(dict.fromkeys([*self.answers.get(name, ()), *arguments[name]]))
        self.answers = {name: v for name, v in {**self.answers, **arguments}.items() if v is not None}

    def start_over(self) -> None:
        self.answer(dict.fromkeys(self.answers))
