"""Formulas with chosen weights, which no model has to learn."""

from river_sparse import Derived
from river_sparse._linear.formula.formula import freeze, freeze_classes
from river_sparse._linear.selection.frozen import SupportFit


def category(column, value):
    return Derived(column, "category", value)


def support(weights, fills=None, intercept=0.0):
    errors = dict.fromkeys(weights, 0.125)
    return SupportFit(intercept, 0.25, weights, errors, fills or {})


def spelling_of(codes):
    return lambda name: {"codes": True} if name in codes else {}


def formula_of(weights, link="identity", fills=None, codes=(), usual=None, intercept=0.0):
    return freeze(support(weights, fills, intercept), link, spelling_of(codes), usual or {})


def softmax_of(weights, fills=None, codes=(), usual=None, intercepts=None):
    """`weights` has those of each class."""
    supports = {c: support(w, fills, (intercepts or {}).get(c, 0.0)) for c, w in weights.items()}
    return freeze_classes(supports, spelling_of(codes), usual or {})
