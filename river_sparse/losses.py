"""Losses for amounts of money. Each is a River loss, and goes wherever River's `Poisson` goes."""

from river_sparse._mixing.tweedie import Gamma, Tweedie

__all__ = ["Gamma", "Tweedie"]
