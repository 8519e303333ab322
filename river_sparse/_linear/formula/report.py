"""A formula as a table, in plain text and in HTML."""

import heapq
import html
import math
from collections import Counter
from collections.abc import Hashable

from river_sparse._linear.formula.explanation import is_trend, printable
from river_sparse._linear.formula.fit import LINKS, MAX_LOG, OPEN, Fit, Score
from river_sparse._rows.classes import spelt
from river_sparse._rows.names import Derived

# What a weight's exponential multiplies, under each link that has such a thing.
MULTIPLIED = {"log": "prediction", "logistic": "odds"}
# A table shows this much, and counts the rest. More would scroll off the screen.
MOST_TERMS, MOST_CLASSES, MOST_NOTES = 50, 30, 10
FEWEST_TERMS = 5  # for each of many classes


def as_text(fit: Fit) -> str:
    rows = [_headers(fit), *_table(fit)]
    full = [row for row in rows if len(row) > 1]  # the others are headings and counts
    first, *widths = (max(map(len, column)) for column in zip(*full, strict=True))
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
        f"<thead>{line('th', _headers(fit))}</thead><tbody>{body}</tbody></table>"
    )


def _title(fit: Fit) -> str:
    return f"{LINKS[fit.link].title} = intercept + sum of weight * feature"


def _notes(fit: Fit) -> list[str]:
    has_trend = any(map(is_trend, fit.fills))
    notes = ["A class's probability is exp(score), over the sum of those of all classes."]
    notes = notes * fit.by_class + ["A trend counts the days since 1970-01-01."] * has_trend
    if fit.link in MULTIPLIED:
        notes.append(f"Each unit of a feature multiplies the {MULTIPLIED[fit.link]} by its factor.")
    if fit.bounds != OPEN:
        low, high = (_number(math.exp(min(end, MAX_LOG))) for end in fit.bounds)
        notes.append(f"The prediction is kept between {low} and {high}.")
    for name, ends in list(fit.usual.items())[:MOST_NOTES]:
        sides = zip(("below", "above"), ends, strict=True)
        outside = " or ".join(f"{side} {_number(end)}" for side, end in sides if math.isfinite(end))
        notes.append(f"{printable(name)} counts as missing {outside}, where it held far values.")
    if (others := len(fit.usual) - MOST_NOTES) > 0:
        notes.append(f"... and {_count(others, 'more feature')} with such bounds: see `usual`.")
    return notes


def _headers(fit: Fit) -> list[str]:
    factor = ["Factor"] if fit.link in MULTIPLIED else []
    return ["Feature", "Weight", "Std. error", *factor, "If missing"]


def _table(fit: Fit) -> list[list[str]]:
    if not fit.by_class:
        return _rows(fit, fit.scores[0], MOST_TERMS)
    table, most = [], max(2 * MOST_TERMS // max(len(fit.classes), 1), FEWEST_TERMS)
    for label, score in zip(spelt(fit.classes)[:MOST_CLASSES], fit.scores, strict=False):
        table.append([f"Class {printable(label)}"])
        table += [[f"  {name}", *cells] for name, *cells in _rows(fit, score, most)]
    if (others := len(fit.classes) - MOST_CLASSES) > 0:
        table.append([f"... and {_count(others, 'more class', 'es')}"])
    return table


def _rows(fit: Fit, score: Score, most: int) -> list[list[str]]:
    def row(name: str, weight: float, error: float, fill: str) -> list[str]:
        factor = [_number(math.exp(min(weight, MAX_LOG)))] if fit.link in MULTIPLIED else []
        return [name, _number(weight), _number(error, 2), *factor, fill]

    rows = [row("(intercept)", score.intercept, score.intercept_error, "")]
    shown = _largest(score.weights, most)
    for name in shown:
        fill = _number(fit.fills.get(name, math.nan))
        rows.append(row(printable(name), score.weights[name], score.errors[name], fill))
    if others := [name for name in score.weights if name not in shown]:
        columns = Counter(name.column for name in others if isinstance(name, Derived))
        parts = ", ".join(f"{n:,} of {printable(column)}" for column, n in columns.most_common(3))
        rows.append([f"... and {_count(len(others), 'more term')}" + (parts and f" ({parts})")])
    return rows


def _largest(weights: dict[Hashable, float], most: int) -> dict[Hashable, None]:
    """The largest effects, which come first, and then the largest weights, as of rare ids."""
    names = list(weights)
    first = most - most // 5
    heavy = set(heapq.nlargest(most - first, names[first:], key=lambda name: abs(weights[name])))
    return dict.fromkeys([*names[:first], *(name for name in names if name in heavy)])


def _count(n: int, noun: str, plural: str = "s") -> str:
    return f"{n:,} {noun}{plural * (n != 1)}"


def _number(value: float, digits: int = 4) -> str:
    if not math.isfinite(value):
        return "-"
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e12 else f"{value:.{digits}g}"
