"""What keeps pickles opening: public class names, a format version, and the way up to it."""

from collections.abc import Callable
from typing import Any, TypeVar

from skhedge._storage.migrations.from_1 import from_1, learner_from_1
from skhedge._storage.migrations.from_2 import from_2
from skhedge._storage.migrations.from_3 import from_3
from skhedge._storage.migrations.from_4 import from_4
from skhedge._storage.migrations.from_5 import from_5
from skhedge._storage.plain import revived

FORMAT = 6
_Class = TypeVar("_Class", bound=type)


def public(module: str) -> Callable[[_Class], _Class]:
    """Have pickles name a class by its public module, so that private modules are free to move."""

    def rename(cls: _Class) -> _Class:
        cls.__module__ = module
        return cls

    return rename


def check_format(stored: dict[str, Any]) -> None:
    if stored["format"] > FORMAT:
        raise ValueError(
            f"This file is in skhedge's format {stored['format']}, newer than format {FORMAT}, "
            "which the installed version reads. Upgrade skhedge to open it."
        )


def current_learner(stored: dict[str, Any]) -> dict[str, Any]:
    check_format(stored)
    return learner_from_1(stored) if stored["format"] == 1 else stored


def current_model(stored: dict[str, Any]) -> dict[str, Any]:
    """Brings what an older release stored up to date, one format at a time."""
    check_format(stored)
    if stored["format"] >= 3:
        stored = {
            key: each if key == "attributes" else revived(each) for key, each in stored.items()
        }
    for migrate in (from_1, from_2, from_3, from_4, from_5)[stored["format"] - 1 :]:
        stored = migrate(stored)
    return stored
