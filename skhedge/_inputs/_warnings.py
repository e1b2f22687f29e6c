"""Warnings that point at the user's own line."""

import sys
import warnings
from types import FrameType


def warn(message: str) -> None:
    warnings.warn(message, stacklevel=_first_caller()[0])


def caller_module() -> str:
    """The module whose code called skhedge."""
    return _first_caller()[1]


def called_by_river() -> bool:
    """It hands on all the keywords that it gets, so an unused one is not the user's mistake."""
    return caller_module().startswith("river.")


def _first_caller() -> tuple[int, str]:
    frame: FrameType | None = sys._getframe(1)
    level, module = 0, "skhedge."
    while frame is not None and module.startswith("skhedge."):
        module = frame.f_globals.get("__name__", "")
        frame, level = frame.f_back, level + 1
    return level, module
