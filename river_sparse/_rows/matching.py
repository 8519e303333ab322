"""Names that do not meet. Case, outer spaces and a byte order mark do not count."""

import difflib
import re
from collections.abc import Collection, Hashable, Iterable
from typing import Any

from river_sparse._rows.cells import as_category

# Excel starts a CSV file with a byte order mark. `stream.iter_csv` leaves it in the first name,
# where it also hides that name's quotes. The second spelling is the same bytes read on Windows.
MARKED = re.compile(r'(?:\ufeff|ï»¿)(?:"(.*)"|(.*))', re.DOTALL)
LIKELY = 0.7  # the likeness of a name to its misspelling. Lower takes other columns for it.
LISTED = 5  # the names in one error


def unmarked(name: Hashable) -> Any:
    match = MARKED.fullmatch(name) if isinstance(name, str) else None
    return name if match is None else match[1] or match[2]


def folded(name: str) -> str:
    """One text for all the ways to write a column's name."""
    return (name.strip() if name.isascii() else as_category(str(unmarked(name)))).casefold()


def renaming(unknown: Iterable[Any], absent: Iterable[Any]) -> dict[Hashable, Hashable]:
    """For each unknown name that is one of the `absent` columns in another form, that column."""
    wanted: dict[str, list[Hashable]] = {}
    for column in absent:
        if isinstance(column, str):
            wanted.setdefault(folded(column), []).append(column)
    found: dict[Hashable, Hashable] = {}
    for name in unknown:
        if isinstance(name, str) and (columns := wanted.get(folded(name))):
            if len(set(columns)) > 1 or columns[0] in found.values():
                raise ValueError(
                    f"the column {name!r} may or may not be {columns[0]!r}, since several names "
                    "differ only by case or outer spaces: spell it as it was learnt"
                )
            found[name] = columns[0]
    return found


def nearest(name: Hashable, others: Iterable[Hashable]) -> tuple[float, Hashable]:
    """The likeness, from 0 to 1, of the most similar name, and that name.

    It is 1 if only case, spaces and punctuation differ, and 0 if digits do, as in x1 and x2.
    """
    letters, digits = _spelling(name)
    best: tuple[float, Hashable] = (0.0, None)
    for other in others:
        their_letters, their_digits = _spelling(other)
        if their_digits == digits:
            likeness = difflib.SequenceMatcher(None, letters, their_letters).ratio()
            best = (likeness, other) if likeness > best[0] else best
    return best


def refuse_absent(subject: str, absent: Collection[Hashable], spare: Collection[Hashable]) -> None:
    """`spare` has the columns that were given, and of which one may be a misspelling."""
    parts = []
    for name in list(absent)[:LISTED]:
        likeness, match = nearest(name, spare)
        parts.append(f"{name!r} (nearest: {match!r})" if likeness >= LIKELY / 2 else repr(name))
    if parts:
        more = f" and {len(absent) - LISTED} more" if len(absent) > LISTED else ""
        raise ValueError(
            f"{subject} {', '.join(parts)}{more}, which the data lacks: rename the column, or add "
            "it with missing values if it is unknown"
        )


def _spelling(name: Any) -> tuple[str, str]:
    letters = "".join(filter(str.isalnum, str(unmarked(name)).casefold()))
    return letters, "".join(filter(str.isdigit, letters))
