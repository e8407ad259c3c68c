"""Laying one table of settings over another."""

from collections.abc import Mapping
from typing import Any

_CHOICES = ("preset", "method")


def overlay(lower: Mapping[str, Any], upper: Mapping[str, Any]) -> dict[str, Any]:
    """Merge key by key, the upper winning.

    A table that chooses another preset or method starts afresh, since the lower table's keys
    were meant for the other one.
    """
    if any(key in upper and upper[key] != lower.get(key) for key in _CHOICES):
        return dict(upper)
    merged = dict(lower)
    for key, value in upper.items():
        below = merged.get(key)
        if isinstance(value, Mapping) and isinstance(below, str):
            below = {"method": below}  # a stage may be given by its bare name
        if isinstance(value, Mapping) and isinstance(below, Mapping):
            merged[key] = overlay(below, value)
        else:
            merged[key] = value
    return merged
