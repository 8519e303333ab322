"""A formula as a table, in plain text and in HTML, and one prediction as a table."""

import heapq
import html
import math
from collections import Counter
from collections.abc import Hashable
from typing import Any

import numpy as np
from river import utils

from river_sparse._linear.formula.fit import LINKS, MAX_LOG, Fit, Score
from river_sparse._linear.formula.scorer import Scorer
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
    has_trend = any(isinstance(name, Derived) and name.kind == "trend" for name in fit.fills)
    notes = ["A class's probability is exp(score), over the sum of those of all classes."]
    notes = notes * fit.by_class + ["A trend counts the days since 1970-01-01."] * has_trend
    if fit.link in MULTIPLIED:
        notes.append(f"Each unit of a feature multiplies the {MULTIPLIED[fit.link]} by its factor.")
    for name, ends in list(fit.usual.items())[:MOST_NOTES]:
        sides = zip(("below", "above"), ends, strict=True)
        outside = " or ".join(f"{side} {_number(end)}" for side, end in sides if math.isfinite(end))
        notes.append(f"{_label(name)} counts as missing {outside}, where it held far values.")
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
        table.append([f"Class {_label(label)}"])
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
        rows.append(row(_label(name), score.weights[name], score.errors[name], fill))
    if others := [name for name in score.weights if name not in shown]:
        columns = Counter(name.column for name in others if isinstance(name, Derived))
        parts = ", ".join(f"{n:,} of {_label(column)}" for column, n in columns.most_common(3))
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


def explain(scorer: Scorer, x: Any, decimals: int) -> str:
    """For each score, likeliest first, a table whose contributions add up to it."""
    fit, given, means = scorer.fit, scorer.given(x), scorer.means_one(x)
    values = fit.fills | given | scorer.term_values(given)
    tables = []
    for score in fit.scores:
        lines = [("Intercept", 1.0, score.intercept)]
        for name, weight in score.weights.items():
            if values[name] or name in given:
                filled = name in fit.fills and name not in given
                lines.append((_label(name) + " (not given)" * filled, values[name], weight))
        lines.sort(key=lambda line: -abs(line[1] * line[2]))
        cells = [[name, *(f"{n: ,.{decimals}f}" for n in (v, w, v * w))] for name, v, w in lines]
        headers = ["Name", "Value", "Weight", "Contribution"]
        tables.append(utils.pretty.print_table(headers, list(map(list, zip(*cells, strict=True)))))
    if not fit.by_class:
        return tables[0]
    labels = spelt(fit.classes)
    titled = [
        f"Class {_label(labels[k])}: probability {means[k]:.{decimals}f}\n{tables[k]}"
        for k in np.argsort(-means, kind="stable")
    ]
    return "\n\n".join(titled) or "No class has been seen yet."


def _label(name: Hashable) -> str:
    """A line break or a terminal's escape code in a name is shown, and not obeyed."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(name))


def _number(value: float, digits: int = 4) -> str:
    if not math.isfinite(value):
        return "-"
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e12 else f"{value:.{digits}g}"
