"""numba's cache on disk, made harmless: what cannot be read or written is compiled instead."""

from contextlib import suppress
from typing import Any

import numba

# They change the machine code, but numba's cache does not tell by which it was made.
_SWITCHES = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUG_NRT", "DEBUG_JIT")


class ForgivingCache:
    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return self._cache.load_overload(*arguments)
        except Exception:  # unpickling garbage can raise anything
            with suppress(OSError):
                self._cache.flush()  # or saving would trip over the same index
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):  # a full disk, or a damaged index that could not be replaced
            self._cache.save_overload(*arguments)


def switches() -> bytes:
    """So that a process that debugs leaves no slow code for the others."""
    return repr([getattr(numba.config, name, None) for name in _SWITCHES]).encode()
