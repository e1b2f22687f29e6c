"""Who is calling and why: for warnings that point at the user's line, and for nested ensembles."""

import sys
import warnings
from collections.abc import Callable
from contextvars import ContextVar, copy_context
from types import FrameType
from typing import Any

_purpose: ContextVar[str | None] = ContextVar("purpose")
# Given a method, what the user asked of the outermost model: that method, if this model is it.
asked_for = _purpose.get


def warn(message: str) -> None:
    warnings.warn(message, stacklevel=_first_caller()[0])


def called_by_river() -> bool:
    """It hands on all the keywords that it gets, so an unused one is not the user's mistake."""
    return _first_caller()[1].startswith("river.")


def _first_caller() -> tuple[int, str]:
    frame: FrameType | None = sys._getframe(1)
    level = 0
    module = "skhedge."
    while frame is not None and module.startswith("skhedge."):
        module = frame.f_globals.get("__name__", "")
        frame = frame.f_back
        level += 1
    return level, module


def asking(method: str | None, call: Callable[..., Any], *arguments: Any) -> Any:
    """Make the call for "predict" or "proba", or with None for an answer that awaits no label.

    It runs in a context of its own, so that no interrupt can leave the purpose set.
    """
    context = copy_context()
    context.run(_purpose.set, method)
    return context.run(call, *arguments)
