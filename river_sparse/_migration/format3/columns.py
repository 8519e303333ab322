"""A reader remembers how each column is spelt, and that of the bands is saved.

Older models read some texts as categories that are now amounts or dates, such as 12.5 kg, and a
leading zero as padding. Their columns go on being read so.
"""

from typing import Any

from river_sparse._migration.plain import Plain, is_a, kernel, kernels
from river_sparse._rows.cells import read_text
from river_sparse._rows.names import Derived
from river_sparse._rows.spellings import MOST_COLUMNS, readings_of


def upgrade(owner: Any, attributes: Plain) -> None:
    for memory in kernels(attributes, "Memory"):
        features, reader = memory["features"], memory["reader"]
        names = features["names"]["names"]
        centred = [names[j] for j in features["centred"]["array"][: features["n_centred"]]]
        reader["spellings"] = _spellings(names, centred, reader["codes"])
    for panel in kernels(attributes, "Panel"):
        panel["spellings"] = _spellings([], [], {})
    if is_a(owner, "BOAQuantiles"):
        attributes["_spellings"] = _spellings([], [], {})
    for terms in kernels(attributes, "Terms"):
        spellings = _spellings(terms["names"]["names"], [], {})
        terms["reader"] = kernel(
            "QuietReader", codes={}, warned={}, text_types=[], spellings=spellings
        )


def _spellings(names: list[Any], numbers: list[Any], codes: Plain) -> Plain:
    columns: dict[Any, Plain] = {}
    for name in names:
        if isinstance(name, Derived):
            spelling = columns.setdefault(name.column, {})
            if name.kind == "category" and _has_new_meaning(name.value):
                spelling["literal"] = True
    for name in numbers:
        if not isinstance(name, Derived):
            columns.setdefault(name, {})["padded"] = True
    columns |= {name: {"codes": True} for name in codes if name in columns}
    return kernel("Spellings", columns=dict(list(columns.items())[:MOST_COLUMNS]))


def _has_new_meaning(text: str) -> bool:
    is_text = type(read_text(text, "", "")) is str  # and not a far number or date
    return is_text and any(not reading.tentative for reading in readings_of(text))
