"""One way to read a text, and how a column's spelling chooses between several."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

# What is known of how a column is written. A key is absent until a cell has shown it.
#   decimal     "." or ","
#   currency    such as "$" or "eur"
#   unit        such as "kg"
#   scale       "%", "k" and so on, or "" for numbers that are written in full
#   order       "dm" if a date starts with the day, and "md" if with the month
#   zone        see zones.py, which also keeps `offsets`
# The other keys are flags, which hold True.
#   codes       every cell is a category, whatever it looks like
#   padded      a leading zero is padding, and no sign of a code
#   literal     a text is a category unless it is a plain number or in ISO 8601
#   marks       a number has had a bracket, a trailing minus or a mark between its thousands
#   rare        a cell has had a form that only Python reads
#   Ymd, bY...  a date has had this one of `times.LAYOUTS`
Spelling = dict[str, Any]

CURES = {
    "number": "write it as 1234.5, or convert it (stream.iter_csv has converters=)",
    "date": "write it as 2025-01-31, or parse it (stream.iter_csv has parse_dates=)",
}


class Reading(NamedTuple):
    """A text means `cell` in a column of which the `facts` are true. None is an unusable meaning.

    A `tentative` reading holds only if the facts are known already: otherwise the text is a
    category. The `usual` one is taken if nothing tells the readings apart.
    """

    kind: str
    cell: Any
    facts: Spelling
    tentative: bool = False
    usual: bool = False


def choose(
    readings: Sequence[Reading], spelling: Spelling, text: str, name: Hashable, role: str
) -> Reading | None:
    """The reading that fits the column, with the facts that it shows, or None for a category."""
    for reading in readings:
        if reading.cell is not None and reading.facts.items() <= spelling.items():
            return reading  # readings that differ rest on facts that differ
    readings = [r for r in readings if not r.tentative or _is_known(r.facts, spelling)]
    if not readings:
        return None
    fitting = [r for r in readings if not _clashes(r.facts, spelling)]
    fitting = [r for r in fitting if r.usual] or fitting
    if fitting and all(r.cell is not None and r.cell == fitting[0].cell for r in fitting):
        facts = {k: v for k, v in fitting[0].facts.items() if fitting[-1].facts.get(k) == v}
        return fitting[0]._replace(facts=facts)
    kind = readings[0].kind
    if fitting:
        fault = f"looks like a {kind} but is ambiguous"
    else:
        key = _clashes(readings[0].facts, spelling)[0]
        fault = f"is not written as the rest of its column, where {_stated(key, spelling[key])}"
    cure = CURES[kind] + (". If it is a code, name the column in categories=" * (role == "feature"))
    raise ValueError(f"{role} {name!r} is {text!r:.70}, which {fault}: {cure}")


def _is_known(facts: Spelling, spelling: Spelling) -> bool:
    return all(spelling.get(key) == value for key, value in facts.items() if value is not True)


def _clashes(facts: Spelling, spelling: Spelling) -> list[str]:
    return [key for key, value in facts.items() if spelling.get(key, value) != value]


def _stated(key: str, value: str) -> str:
    if key == "order":
        return f"the {'day' if value == 'dm' else 'month'} comes first"
    if key == "scale" and not value:
        return "numbers are written in full"
    return f"the {'decimal mark' if key == 'decimal' else key} is {value!r}"
