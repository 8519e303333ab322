"""Names that do not meet: a byte order mark is dropped, and any other mismatch gets a warning."""

import difflib
import re
import warnings
from collections.abc import Collection, Hashable, Iterable
from typing import Any

from river_sparse._base.callers import caller_level

# Excel starts a CSV file with a byte order mark. `stream.iter_csv` leaves it in the first name,
# where it also hides that name's quotes. The second spelling is the same bytes read on Windows.
MARKED = re.compile(r'(?:\ufeff|ï»¿)(?:"(.*)"|(.*))', re.DOTALL)
LIKELY = 0.7  # the likeness of a name to its misspelling. Lower takes other columns for it.
LISTED = 5  # the names in one warning


def unmarked(name: Hashable) -> Hashable:
    match = MARKED.fullmatch(name) if isinstance(name, str) else None
    return name if match is None else match[1] or match[2]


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


def warn_of_absent(owner: str, absent: Collection[Hashable], spare: Collection[Hashable]) -> None:
    """`spare` has the columns that were given, and that the model or formula does not know."""
    if absent:
        warnings.warn(
            f"the {owner} relies on {_listed(absent, spare)}, which the data lacks, so it counts "
            "as not given: rename the column, or add it with missing values if it is unknown",
            stacklevel=caller_level(),
        )


def warn_of_unseen(codes: Collection[Hashable], spare: Collection[Hashable]) -> None:
    if codes:
        warnings.warn(
            f"categories= names {_listed(codes, spare)}, which no row has had, so codes under "
            "another name are read as numbers: spell it as the data does",
            stacklevel=caller_level(),
        )


def _listed(names: Collection[Hashable], spare: Collection[Hashable]) -> str:
    parts = []
    for name in list(names)[:LISTED]:
        likeness, match = nearest(name, spare)
        parts.append(f"{name!r} (nearest: {match!r})" if likeness >= LIKELY / 2 else repr(name))
    return ", ".join(parts) + (f" and {len(names) - LISTED} more" if len(names) > LISTED else "")


def _spelling(name: Any) -> tuple[str, str]:
    letters = "".join(filter(str.isalnum, str(unmarked(name)).casefold()))
    return letters, "".join(filter(str.isdigit, letters))
