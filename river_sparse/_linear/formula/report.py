"""A formula as a table, in plain text and in HTML."""

import html
import math
from collections.abc import Hashable

from river_sparse._linear.formula.fit import LINKS, Fit, Score
from river_sparse._rows.classes import spelt
from river_sparse._rows.derived import Derived

HEADERS = ["Feature", "Weight", "Std. error", "If missing"]


def as_text(fit: Fit) -> str:
    rows = [HEADERS, *_table(fit)]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = [
        "  ".join([name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in rows
    ]
    return "\n".join([_title(fit), *map(str.rstrip, lines), *_notes(fit)])


def as_html(fit: Fit) -> str:
    def line(tag: str, cells: list[str]) -> str:
        first, *others = map(html.escape, cells)
        numbers = "".join(f'<{tag} style="text-align: right">{cell}</{tag}>' for cell in others)
        first = first.replace("  ", "&emsp;")
        return f'<tr><{tag} style="text-align: left">{first}</{tag}>{numbers}</tr>'

    body = "".join(line("td", row) for row in _table(fit))
    caption = "<br>".join(map(html.escape, [_title(fit), *_notes(fit)]))
    # The classes keep a notebook from typesetting a name with dollar signs as mathematics.
    return (
        f'<table class="tex2jax_ignore mathjax_ignore"><caption>{caption}</caption>'
        f"<thead>{line('th', HEADERS)}</thead><tbody>{body}</tbody></table>"
    )


def _title(fit: Fit) -> str:
    return f"{LINKS[fit.link].title} = intercept + sum of weight * feature"


def _notes(fit: Fit) -> list[str]:
    has_trend = any(isinstance(name, Derived) and name.kind == "trend" for name in fit.fills)
    notes = ["A class's probability is exp(score), over the sum of those of all classes."]
    notes = notes * fit.by_class + ["A trend counts the days since 1970-01-01."] * has_trend
    for name, ends in fit.usual.items():
        sides = zip(("below", "above"), ends, strict=True)
        outside = " or ".join(f"{side} {_number(end)}" for side, end in sides if math.isfinite(end))
        notes.append(f"{_label(name)} counts as missing {outside}, where it held glitches.")
    return notes


def _table(fit: Fit) -> list[list[str]]:
    if not fit.by_class:
        return _rows(fit, fit.scores[0])
    table = []
    for label, score in zip(spelt(fit.classes), fit.scores, strict=True):
        table.append([f"Class {_label(label)}", "", "", ""])
        table += [[f"  {name}", *cells] for name, *cells in _rows(fit, score)]
    return table


def _rows(fit: Fit, score: Score) -> list[list[str]]:
    rows = [["(intercept)", _number(score.intercept), _number(score.intercept_error, 2), ""]]
    for name, weight in score.weights.items():
        error, fill = score.errors[name], fit.fills.get(name, math.nan)
        rows.append([_label(name), _number(weight), _number(error, 2), _number(fill)])
    return rows


def _label(name: Hashable) -> str:
    """A line break or a terminal's escape code in a name is shown, and not obeyed."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(name))


def _number(value: float, digits: int = 4) -> str:
    if not math.isfinite(value):
        return "-"
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e12 else f"{value:.{digits}g}"
