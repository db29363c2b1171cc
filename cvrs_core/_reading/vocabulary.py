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
NUMBERING = f"{REPLICATION}|{RUN}|{SEED}"
NUMBERED = rf"(?:{NUMBERING}|r)[ _.#\-]*\d+"
STEP = r"\[?(?:steps?|ticks?)\]?"
INDEX = r"column \d+|unnamed: ?\d+|index|id|row|#|\.\.\.1"
SYSTEM = (
    r"(?:systems?|scenarios?|policy|designs?|alternatives?|config|configuration|treatment|strategy|option|plan|"
    r"variant|measurement|sistema|escenario|cen[áa]rio|sc[ée]nario|szenario|alternativa|pol[íi]tica|dise[ñn]o|"
    rf"syst[èe]me)(?:{_GAP}(?:name|label|id|number|no))?"
)
METHOD = rf"(?:alg|algo|algorithm|algoritmo|method|solver|heuristic|optimi[sz]er)(?:{_GAP}name)?"
PROBLEM = (
    rf"(?:test{_GAP})?(?:problema?|instance|instancia|instanz|function|func|fid|benchmark|data{_GAP}set)"
    rf"(?:{_GAP}name|{_NUMBERING})"
)
"""What each method is tried on: a factor, but never the whole of a system."""
BOOKKEEPING = "|".join((REPLICATION, RUN, SEED, STEP))
IDENTIFIER = (
    rf"{INDEX}|{SYSTEM}|.*(?:seed|semilla|[ _.]id|(?-i:[a-z]I[dD]))|[ijknr]|no\.?|nr\.?|n[º°]|number|"
    rf"(?:instance|instancia|instanz|case|problem|stream|fold|split|path|draw|sim|simulation|experiment|world){_NUMBERING}"
)
SEARCH_STEP = rf"(?:iterations?|iteraci[óo]n|iter|trial){_NUMBERING}"
_IN_UNITS = r"(?: ?[(\[].*[)\]]|_(?:s|ms|sec|min|h))?"
CLOCK = (
    rf"{STEP}|(?:(?:sim|simulation|model|global){_GAP})?(?:t|time|time{_GAP}step|step|clock|now|day|week|month|year|"
    r"hour|minute|period|epoch|generation|round|tiempo|d[íi]a|semana|mes|per[íi]odo|zeit|tag|woche|temps|jour|tempo)"
    rf"{_NUMBERING}{_IN_UNITS}|this\.simtime/1\[\w+\]"
)
EVENT_TIME = r".*(?:arriv|depart|llegada|ankunft|chegada).*"
ENTITY = (
    r"(?:customer|client|entity|patient|job|order|agent|part|item|packet|vehicle|passenger|call|request|person|"
    rf"cliente|paciente|kunde|auftrag){_NUMBERING}"
)
PARAMETER = (
    r"(?:params?|parameters?|config|hparams?|hp|factor)[._/:](?!.*(?:seed|rep|run|dir|path|name|id\b)).+"
)
_WORD = r"(?:.*[ _.\-(])?(?:{})(?:[ _.\-)].*)?"
MEAN = _WORD.format("mean|avg|average|m[ée]dia|promedio|mittelwert|moyenne")
SPREAD = _WORD.format(
    r"std|sd|stdev|stddev|sem|se|stderr|variance|deviation|half[ _\-]?width|ci(?:95)?|desv\w*"
)
UNFINISHED = (
    r"fail(?:ed|ure)?|error|crashed|killed|aborted|cancell?ed|running|pending|scheduled|pruned|time[ _]?out"
)
STATUS = rf"{UNFINISHED}|ok|success(?:ful)?|succeeded|finished|completed?|done|terminated|idle"
YES = r"true|yes|y|t|wahr|ja|verdadero|verdadeiro|s[íìi]|sim|vrai|oui|vero|waar|tak|prawda|да|истина|是|はい"
NO = r"false|no|n|f|falsch|nein|nee|nej|falso|n[ãa]o|faux|non|onwaar|nie|fałsz|нет|ложь|否|いいえ"
YES_NO = f"{YES}|{NO}"
STATISTICS = {
    "mean": r"averages?|avg|means?|x.?bar|m[ée]di[ao]|promedio|mittel(?:wert)?|durchschnitt|gesamtmittelwert|moyenne|"
    r"gemiddelde?|medel(?:värde)?|średnia|среднее|平均值?",
    "sum": r"(?:sub)?total(?:s|es?)?|totaal|sum|summe|suma|soma|somm[ae]|(?:gesamt|teil)?ergebnis|gesamt(?:summe)?|"
    r"all|overall|razem|итого?|сумма|合計|合计|総計|总计|集計|汇总",
    "count": r"count|n|anzahl|cuenta|recuento|contagem|nombre|conteggio|aantal",
    "min": r"min|minimum|m[íi]n(?:imo)?",
    "max": r"max|maximum|m[áa]x(?:imo)?|massimo",
    "median": r"median[ae]?|médiane",
    "spread": r"stdp?|sd|sem?|st(?:d|andard)?[ ._]*(?:dev(?:iation|p)?|err(?:or)?)|variance|varp?|varian(?:z|za|cia)|"
    r"desviaci[óo]n.*|desvio.*|desvest|stabw|standardabweichung|[ée]cart[ \-]?type",
    "range": r"range|spannweite|rango",
    "interval": r"half[ _\-]?width|hw|ci(?:9\d)?|[lu]cl|(?:lower|upper) (?:limit|bound)",
    "percentile": r"[+\-]?\d+(?:[.,]\d+)? ?%|percentile?|quartile?|quantile?",
}
"""Only hints: what a name suggests is checked by arithmetic."""
SUMMARY = rf"(?:(?:grand |sub ?|overall )?(?:{'|'.join(STATISTICS.values())})|\d+ ?% ci)[.:]?"
STATISTIC = (
    rf"{SUMMARY}|(?:.*[ _(])?(?:mean|average|avg|media|promedio|mittelwert|moyenne|x.?bar|std|stdev|sd|variance|"
    r"varianza|deviation|half.?width|ci|confidence|confianza|interval|intervalo|t.?(?:value|stat|crit\w*)|p.?value)"
    r"(?:[ _.:=()].*)?"
)
"""Any label that speaks of a statistic, as workings beside a table do."""
MISSING = (
    r"|na|n/a|n\.a\.|<na>|[+\-]?nan|null|none|missing|[.?\-–—]|--|\(?insuf\w*\)?|\(?corr\w*\)?|#[a-z][a-z/0]+[!?]?|"
    r"[+\-]?(?:inf|infinity|∞)"
)

_CURRENCY = r"[$€£¥]"
FULL_WIDTH = dict(zip("０１２３４５６７８９．，－＋", "0123456789.,-+", strict=True))
_DIGITS = "(?:[－＋]?[\\d０-９][\\d０-９．，.,'’ \xa0\u202f\u2009]*|[.,]\\d+)(?:e[+\\-−]?\\d+)?"
UNIT = rf"\[[^\]]*\]|%|{_CURRENCY}"
NUMBER = rf"\(?[+\-−–]?(?:{_CURRENCY} ?)?[\-−]?{_DIGITS}[ \xa0]?(?:{UNIT})?\)?"


def fits(text: str, pattern: str) -> bool:
    """Whether the whole text fits, in any letter case."""
    return re.fullmatch(pattern, text, flags=re.IGNORECASE) is not None


def folded(text: str) -> str:
    """A name without the differences of case and spacing that people do not mean."""
    return " ".join(unicodedata.normalize("NFC", text).split()).casefold()
