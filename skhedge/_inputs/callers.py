"""Who is calling and why: for warnings that point at the user's line, and for nested ensembles."""

import contextlib
import sys
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from types import FrameType

_purpose: ContextVar[str | None] = ContextVar("purpose")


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
    level = 0
    module = "skhedge."
    while frame is not None and module.startswith("skhedge."):
        module = frame.f_globals.get("__name__", "")
        frame = frame.f_back
        level = level + 1
    return level, module


@contextlib.contextmanager
def asking(method: str | None) -> Iterator[None]:
    """`method` is "predict" or "proba", or None for an answer that awaits no label."""
    token = _purpose.set(method)
    try:
        yield
    finally:
        _purpose.reset(token)


def asked_for(method: str) -> str | None:
    """What the user asked of the outermost model. It is `method` if that is this one."""
    return _purpose.get(method)
