"""The words by which columns and rows are known, as patterns that a whole cell must fit."""

import re
import unicodedata

_GAP = r"[ _.\-]*"
_NUMBERING = rf"(?:{_GAP}(?:number|num|no|nr|n[º°]|id|index|idx|#)\.?)?"

REPLICATION = (
    rf"(?:(?:n[úu]mero de|n[º°o]\.?|#){_GAP})?(?:rep|reps|repl|replications?|replicates?|r[ée]plicas?|"
    r"r[ée]plication|replicaci[óo]n|replica[çc][ãa]o|replikation|replicatie|repetitions?|repetici[óo]n|"
    rf"r[ée]p[ée]tition|wiederholung|iterations?|iteraci[óo]n|iter|trial){_NUMBERING}"
)
RUN = rf"\[?(?:run|corrida|ejecuci[óo]n|lauf|sample|obs|observation){_NUMBERING}\]?"
SEED = rf"(?:random{_GAP}|rng{_GAP})?(?:seed|semilla)"
STEP = r"\[?(?:steps?|ticks?)\]?"
INDEX = r"column \d+|unnamed: ?\d+|index|id|row|#|\.\.\.1"
SYSTEM = (
    r"(?:systems?|scenarios?|policy|designs?|alternatives?|config|configuration|treatment|strategy|option|plan|"
    r"variant|measurement|sistema|escenario|cen[áa]rio|sc[ée]nario|szenario|alternativa|pol[íi]tica|dise[ñn]o|"
    rf"syst[èe]me)(?:{_GAP}(?:name|label|id|number|no))?"
)
_TOTALS = (
    r"(?:grand |sub ?|overall )?totals?|sum|summe|suma|gesamt|averages?|avg|means?|media|promedio|mittelwert|"
    r"moyenne|std|sd|st(?:d|andard)?[ ._]*(?:dev(?:iation)?|err(?:or)?)|variance|var|half[ _\-]?width|"
    r"desviaci[óo]n.*|\d+ ?%(?: ci)?"
)
SUMMARY = rf"(?:{_TOTALS}|min|max|minimum|maximum|median|count|n|all|overall)[.:]?"
TOTAL = rf"(?:{_TOTALS})[.:]?"
MISSING = (
    r"|na|n/a|n\.a\.|<na>|[+\-]?nan|null|none|missing|[.?\-–—]|--|\(?insuf\w*\)?|\(?corr\w*\)?|#[a-z][a-z/0]+[!?]?|"
    r"[+\-]?(?:inf|infinity|∞)"
)

_CURRENCY = r"[$€£¥]"
_DIGITS = "(?:\\d[\\d.,'’ \xa0\u202f\u2009]*|[.,]\\d+)(?:e[+\\-−]?\\d+)?"
UNIT = rf"\[[^\]]*\]|%|{_CURRENCY}"
NUMBER = rf"\(?[+\-−–]?(?:{_CURRENCY} ?)?[\-−]?{_DIGITS}[ \xa0]?(?:{UNIT})?\)?"


def fits(text: str, pattern: str) -> bool:
    """Whether the whole text fits, in any letter case."""
    return re.fullmatch(pattern, text, flags=re.IGNORECASE) is not None


def folded(text: str) -> str:
    """A name without the differences of case and spacing that people do not mean."""
    return " ".join(unicodedata.normalize("NFC", text).split()).casefold()
