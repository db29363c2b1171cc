"""Something that the reader of an answer should know. Logic goes by its code, never by its words."""

from dataclasses import dataclass, field

WARNING, INFO = "warning", "info"


@dataclass(frozen=True)
class Notice:
    """A ``warning`` means that the answer may be less sure than it says; ``info`` does not."""

    code: str
    severity: str
    message: str
    advice: str = ""
    _subject: str | None = field(default=None, repr=False, kw_only=True)
    """What it is about: an output, a control, or for a reading the code of its doubt."""

    def __str__(self) -> str:
        heading = "Warning" if self.severity == WARNING else "Note"
        return f"{heading} ({self.code}): {self.message} {self.advice}".strip()


def note(code: str, message: str, subject: str | None = None) -> Notice:
    return Notice(code, INFO, message, _subject=subject)
