"""What a cell or a column looks like, and what a column's name suggests."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from typing import Literal

from projclust_dash.data.reading.cells.dates import parse_date, parse_duration
from projclust_dash.data.reading.cells.numbers import is_missing, number

Kind = Literal["missing", "number", "date", "text"]
Role = Literal["subject", "time", "value", "label", "measure", "place", "replicate"]

_UNIT_WORDS = {
    "milliseconds": "ms msec millisecond",
    "seconds": "sec secs second",
    "minutes": "min mins minute minuten",
    "hours": "hr hrs hour stunde stunden heure hora horas",
    "days": "day dy tag tage jour jours dia dias giorno",
    "weeks": "wk wks week woche wochen semaine semana",
    "months": "mo month monat monate mois mes mese",
    "years": "yr yrs year jahr jahre annee ano anno",
}
_UNITS = {word: unit for unit, words in _UNIT_WORDS.items() for word in [unit, *words.split()]}

# For each role, the words that settle it and the words that only hint at it.
_VOCABULARY: dict[Role, tuple[str, str]] = {
    "subject": (
        "id subject subj subjid usubjid patient participant individual person pid ptid rid seqn "
        "proband sujet sujeto paciente",
        "animal mouse rat cow chick pig bird fish child student user customer record case unit "
        "sample series signal curve segment pixel gene probe plot tree plant well sensor station "
        "site country state region city entity firm company store ticker name code key "
        "geo area",
    ),
    "time": (
        "time t date datetime timestamp timepoint times visit wave occasion period step "
        "zeit datum fecha tiempo tempo temps " + " ".join(_UNITS),
        "age session phase trial round cycle quarter event epoch frame frequency freq wavelength "
        "index instance elapsed delay tenure x tp visitnum avisitn ady visitdy avisit",
    ),
    "value": (
        "value values val y wert valor valeur valore aval valuenum",
        "response outcome measurement measure result score reading",
    ),
    "label": (
        "label class group cluster category gruppe grupo groupe classe",
        "treatment trt arm condition type diet diagnosis species genotype cohort stage",
    ),
    "measure": (  # what was measured, where several things are stacked
        "param paramcd paramn parameter testcd analyte indicator indic measure measurement "
        "variable metric assay biomarker marker statistic element pollutant component concept "
        "itemid loinc medcode readcode",
        "",
    ),
    "place": ("center centre site siteid clinic hospital school study zentrum centro", ""),
    "replicate": ("rep replicate repeat run trial reading seq duplicate", ""),
}
_WORDS = {role: (set(a.split()), set(b.split())) for role, (a, b) in _VOCABULARY.items()}
_CDISC = {"time": "[a-z]{2}(dy|dtc)(?<!body)", "value": "[a-z]{2}stresn"}
_INSTRUMENT = re.compile(
    r"(?i)(?:(?:mean|avg\.?|actual|set|chamber|plate) )?"
    r"(?:temp(?:erat(?:ure?|ura))?(?![a-z])|t ?[°º¡]|t ?[(\[]°?c|cycles?\b|zyklus|kinetic read|"
    r"humidity"
    r"|c?o2\b|read(?:ing)? ?(?:no|nr|#)|(?:time|zeit) ?[(\[])"
)
_NOT_THE_TIME = {"birth", "dob", "born", "reaction", "response"}
_ROW_NUMBERS = re.compile(
    r"|row ?(names?|labels?|id|num(ber)?|no)?|unnamed \d+|x|v 1|1|index|obs|n|no|nr|level \d"
)


def cell_kind(text: str) -> Kind:
    if is_missing(text):
        return "missing"
    if number(text) is not None:
        return "number"
    return "date" if parse_date(text) or parse_duration(text) is not None else "text"


def is_quantity(text: str) -> bool:
    return cell_kind(text) in ("number", "date")


def column_kind(cells: Iterable[str]) -> Kind:
    """The commonest kind among the cells that are not missing."""
    kinds = Counter(map(cell_kind, cells))
    del kinds["missing"]
    return max(sorted(kinds), key=kinds.__getitem__) if kinds else "missing"


@lru_cache(maxsize=1024)
def words(name: str) -> tuple[str, ...]:
    """Split a name into lower-case words, such as ("patient", "id") from "PatientID"."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain[:200])
    return tuple(re.findall(r"[^\W\d_]+|\d+", spaced.lower()))


def name_score(name: str, role: Role) -> float:
    """From 0 to 4, how strongly a name suggests a role. 3 or more is all but certain."""
    sure, hints = _WORDS[role]
    parts = words(name)
    long_parts = {part for part in parts if len(part) > 1}
    if not parts or (role == "time" and long_parts & _NOT_THE_TIME):
        return 0
    if set(parts) <= sure or (role, name) == ("time", "ADY"):
        return 4
    if long_parts & sure:
        return 3 if role != "subject" or parts[-1] in sure or parts[0] in sure else 2
    if long_parts & hints or (len(parts) == 1 and parts[0] in hints):
        return 2 if set(parts) <= hints else 1.5
    if re.fullmatch(_CDISC.get(role, "$^"), parts[0]) and name.isupper():
        return 4 if role == "value" else 2.5
    endings = {"subject": ("id",), "time": ("time", "date", "day", "week", "year")}.get(role, ())
    is_age = role == "time" and re.match(r"age(?![nd]|$)", parts[0])  # as in agemos, and not agent
    return 1.5 if parts[-1].endswith(endings) or is_age else 0


def may_number_rows(header: str) -> bool:
    """Whether a header is what R, pandas or SAS call their row numbers."""
    return bool(_ROW_NUMBERS.fullmatch(" ".join(words(header))))


def time_unit(name: str) -> str:
    """A plural such as "days" where a name holds one, and otherwise ""."""
    if re.search(r"[(\[_ ]([sh])[)\]]?\"?$", name) and len(words(name)) > 1:
        return "seconds" if words(name)[-1] == "s" else "hours"
    return next((_UNITS[word] for word in reversed(words(name)) if word in _UNITS), "")


def is_instrument_reading(name: str) -> bool:
    """Whether a name is of what an instrument records beside its samples, such as a temperature."""
    return bool(_INSTRUMENT.match(name))


def is_well(name: str) -> bool:
    """Whether a name is that of a well on a plate: "A1", "H12", or "Well 101"."""
    return bool(re.fullmatch(r"(?i:well)[ _]?[A-P]?\d+|[A-P](0?[1-9]|1\d|2[0-4])\b.*", name))
