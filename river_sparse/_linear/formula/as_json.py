"""A formula as JSON, and back. Nothing in the text is trusted: it ends up in tables and in SQL."""

import json
import math
from collections.abc import Hashable
from typing import Any

import numpy as np

from river_sparse._base.arguments import as_float
from river_sparse._linear.formula.fit import LINKS, OPEN, Fit, Score
from river_sparse._linear.terms.term import KINDS, Factor, Term
from river_sparse._rows.classes import spelt_truth
from river_sparse._rows.names import CALENDAR, Derived
from river_sparse._rows.reading import Spelling
from river_sparse._rows.times import ORDERS
from river_sparse._rows.zones import are_offsets, is_zone

FORMAT = 3
# The keys of a spelling that have a choice of values, and those that hold any text.
CHOICES, WORDS = {"decimal": (".", ","), "order": ORDERS}, ("currency", "unit", "scale")


def dumps(fit: Fit) -> str:
    document = {
        "format": FORMAT,
        "link": fit.link,
        **(_write_classes(fit) if fit.by_class else _write_score(fit.scores[0])),
        "bounds": _write_bounds(*fit.bounds),
        "fills": [
            {"name": _write_name(name), "fill": fill}
            | _write_bounds(*fit.usual.get(name, OPEN))
            | ({"origin": fit.origins[name]} if name in fit.origins else {})
            for name, fill in fit.fills.items()
        ],
        "categories": [_write_name(name) for name in fit.codes],
        "spellings": [{"name": _write_name(k), "spelling": v} for k, v in fit.spellings.items()],
        "labels": [] if fit.by_class else list(fit.classes),
    }
    return json.dumps(document, allow_nan=False)


def loads(text: str | bytes) -> Fit:
    if not isinstance(text, str | bytes | bytearray):
        raise TypeError(f"from_json takes the text that to_json gave, not a {type(text).__name__}")
    try:
        document = json.loads(text.removeprefix("\ufeff") if isinstance(text, str) else text)
        number = _field(document, "format", int)
        if number <= FORMAT:
            return _read_fit(document, number)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"the text is not a formula's JSON: {error}") from None
    raise ValueError(
        f"this formula is in format {number}, from a newer river_sparse, and this one reads "
        f"formats up to {FORMAT}: upgrade river_sparse"
    )


def _write_classes(fit: Fit) -> dict[str, Any]:
    pairs = zip(fit.classes, fit.scores, strict=True)
    return {"classes": [{"name": _write_name(c), **_write_score(score)} for c, score in pairs]}


def _write_score(score: Score) -> dict[str, Any]:
    def known(error: float) -> float | None:
        return error if math.isfinite(error) else None

    return {
        "intercept": score.intercept,
        "intercept_error": known(score.intercept_error),
        "weights": [
            {"name": _write_name(name), "weight": weight, "error": known(score.errors[name])}
            for name, weight in score.weights.items()
        ],
    }


def _write_name(name: Hashable) -> Any:
    name = name.item() if isinstance(name, np.number | np.bool_) else name
    if isinstance(name, Derived):
        return {"column": _write_name(name.column), "kind": name.kind, "value": name.value}
    if isinstance(name, Term):
        return {"factors": [_write_factor(factor) for factor in name.factors]}
    if isinstance(name, tuple):
        return [_write_name(part) for part in name]
    if name is None or isinstance(name, str | int | float):
        return name
    raise TypeError(
        f"JSON cannot hold the name {name!r:.60}: use strings, numbers and tuples of those as "
        "names and classes, or pickle the formula"
    )


def _write_factor(factor: Factor) -> dict[str, Any]:
    fields = {"feature": _write_name(factor.feature), "kind": factor.kind, "knot": factor.knot}
    return fields | _write_bounds(factor.low, factor.high)


def _write_bounds(low: float, high: float) -> dict[str, float]:
    return {key: bound for key, bound in (("low", low), ("high", high)) if math.isfinite(bound)}


def _read_bounds(item: Any) -> tuple[float, float]:
    low = _number(item, "low") if "low" in item else -math.inf
    return low, _number(item, "high") if "high" in item else math.inf


def _read_factor(item: Any) -> Factor:
    feature, kind = _read_name(_field(item, "feature")), _field(item, "kind", str)
    factor = Factor(feature, kind, _number(item, "knot"), 0.0, *_read_bounds(item))
    if isinstance(feature, Term) or kind not in KINDS or factor.low > factor.high:
        raise ValueError(f"{item!r:.80} is no factor of a term")
    return factor


def _read_fit(document: Any, number: int) -> Fit:
    if number < 1:
        raise ValueError(f"there is no format {number}")
    link = _field(document, "link", str)
    if link not in LINKS:
        raise ValueError(f"'link' must be one of {list(LINKS)}, not {link!r:.40}")
    items = _by_name(document, "fills")
    fills = {name: _number(item, "fill") for name, item in items.items()}
    usual = {name: ends for name, item in items.items() if (ends := _read_bounds(item)) != OPEN}
    origins = {name: _number(item, "origin") for name, item in items.items() if "origin" in item}
    codes = tuple(map(_read_name, _field(document, "categories", list)))
    document = {"spellings": [], "labels": [], "bounds": {}} | document  # these are optional
    bounds = _read_bounds(_field(document, "bounds", dict))
    if bounds[0] > bounds[1] or (bounds != OPEN and link != "log"):
        raise ValueError(f"'bounds' must be in order, and need the log link, not {bounds}")
    items = _by_name(document, "spellings")
    spellings = {k: _read_spelling(_field(item, "spelling", dict)) for k, item in items.items()}
    if link != "softmax":
        labels = tuple(_field(document, "labels", list))
        if labels and (link != "logistic" or list(map(spelt_truth, labels)) != [False, True]):
            raise ValueError(f"'labels' must be texts for False and True, not {labels!r:.60}")
        score = _read_score(document, fills)
        return Fit(link, (score,), fills, codes, usual, labels, spellings, origins, bounds)
    classes = _by_name(document, "classes")
    scores = tuple(_read_score(item, fills) for item in classes.values())
    return Fit(link, scores, fills, codes, usual, tuple(classes), spellings, origins)


def _read_spelling(spelling: dict[str, Any]) -> Spelling:
    for key, value in spelling.items():
        if key == "zone":
            is_valid = value == "" or is_zone(value)
        elif key == "offsets":
            is_valid = spelling.get("zone", "") != "" and are_offsets(value)
        elif key in CHOICES:
            is_valid = value in CHOICES[key]
        else:
            is_valid = type(value) is str if key in WORDS else value is True
        if not is_valid:
            raise ValueError(f"no spelling has {value!r:.40} as its {key!r:.40}")
    return spelling


def _read_score(document: Any, fills: dict[Hashable, float]) -> Score:
    items = _by_name(document, "weights")
    read = {f for name in items for f in (name.features if isinstance(name, Term) else [name])}
    for name in read - fills.keys():
        raise ValueError(f"{name!r:.60} has a weight, but is not in 'fills'")
    items = {n._filled(fills) if isinstance(n, Term) else n: item for n, item in items.items()}
    return Score(
        _number(document, "intercept"),
        _error(document, "intercept_error"),
        {name: _number(item, "weight") for name, item in items.items()},
        {name: _error(item, "error") for name, item in items.items()},
    )


def _by_name(document: Any, key: str) -> dict[Hashable, Any]:
    items = _field(document, key, list)
    named = {_read_name(_field(item, "name")): item for item in items}
    # Two categories may look the same, and then the last one stands for both.
    if len({json.dumps(item["name"]) for item in items}) < len(items):
        raise ValueError(f"{key!r} holds a name twice")
    return named


def _read_name(name: Any) -> Hashable:
    if isinstance(name, list):
        return tuple(map(_read_name, name))
    if not isinstance(name, dict):
        return name
    if "factors" in name:
        return Term(*map(_read_factor, _field(name, "factors", list)))
    kind, value = _field(name, "kind", str), _field(name, "value")
    is_part = any(type(value) is type(part) and value == part for part in CALENDAR.get(kind, ()))
    if not is_part and not (kind == "category" and isinstance(value, str)):
        raise ValueError(f"no feature has the kind {kind!r:.40} and the value {value!r:.40}")
    return Derived(_read_name(_field(name, "column")), kind, value)


def _field(item: Any, key: str, kind: type | None = None) -> Any:
    if not isinstance(item, dict) or key not in item:
        raise ValueError(f"{key!r} is missing")
    if kind is not None and type(item[key]) is not kind:
        raise ValueError(f"{key!r} must be of type {kind.__name__}, not {item[key]!r:.40}")
    return item[key]


def _number(item: Any, key: str) -> float:
    value = _field(item, key)
    number = None if isinstance(value, bool) else as_float(value)
    if number is None or not math.isfinite(number):
        raise ValueError(f"{key!r} must be a finite number, not {value!r:.40}")
    return number


def _error(item: Any, key: str) -> float:
    return math.nan if _field(item, key) is None else _number(item, key)
