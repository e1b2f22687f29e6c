"""Why a model is being asked. The ensembles inside it see that too, through any pipeline."""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar

_purpose: ContextVar[str | None] = ContextVar("purpose")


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
