"""Brings what an older release stored up to the current format, one format at a time."""

from typing import Any

from skhedge._storage import _format1, _format2
from skhedge._storage._format import check_format
from skhedge._storage._plain import revived


def current_learner(stored: dict[str, Any]) -> dict[str, Any]:
    check_format(stored)
    return _format1.learner(stored) if stored["format"] == 1 else stored


def current_model(stored: dict[str, Any]) -> dict[str, Any]:
    check_format(stored)
    if stored["format"] == 1:
        stored = _format1.model(stored)
    if stored["format"] <= 2:
        return _format2.model(stored)
    return {name: part if name == "attributes" else revived(part) for name, part in stored.items()}
