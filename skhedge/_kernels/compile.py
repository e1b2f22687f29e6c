"""How Python source becomes machine code.

A kernel is a plain Python function, which is compiled when an entry point first needs it. Nothing
compiles at import, and with `NUMBA_DISABLE_JIT=1` nothing compiles at all.
"""

import functools
import gc
import hashlib
import os
import re
import sys
import types
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, Generic, TypeVar, cast

import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import register_jitable

from skhedge._kernels.cache import ForgivingCache, switches

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Kernels never allocate, so they need no reference counting.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
# Nor do they carry debug information, which NUMBA_DEBUGINFO and profiling ask of all functions.
_OPTIONS["debug"] = False
_CALLED = {**_OPTIONS, "no_cpython_wrapper": True}

# The short pipeline overrides numba's internals, so it is for the versions that it was tested on.
_TESTED = (0, 61) <= numba.version_info.short <= (0, 68)
HAS_SHORT_PIPELINE = _TESTED and os.environ.get("SKHEDGE_SHORT_PIPELINE") != "0"
if HAS_SHORT_PIPELINE:
    from skhedge._kernels.pipeline import EntryCompiler, KernelCompiler

    _OPTIONS["pipeline_class"] = EntryCompiler
    _CALLED["pipeline_class"] = KernelCompiler

# These flags let sums and minima vectorise. Infinity keeps its meaning: it is a learning rate.
_KERNEL_OPTIONS = {**_CALLED, "fastmath": {"reassoc", "contract", "nsz", "nnan"}}
# A file that defines a kernel, declares the fields of a state, or helps to compile them.
_KERNEL_SOURCE = re.compile(
    rb"^(@(kernel|exact_kernel|EntryPoint)|class \w+\(\w*State\)|class Declaration"
    rb"|from skhedge._kernels.fields import .*(Per|Option|Scratch|\()|(from|import) numba)",
    re.MULTILINE,
)


def kernel(function: _Function) -> _Function:
    """Let compiled code call a function. It must never meet a NaN."""
    return cast(_Function, register_jitable(**_KERNEL_OPTIONS)(function))


def exact_kernel(function: _Function) -> _Function:
    """Like `kernel`, but NaN is honoured and the order of operations kept."""
    return cast(_Function, register_jitable(fastmath={"contract"}, **_CALLED)(function))


class EntryPoint(Generic[_Function]):
    """A compiled function for Python to call. It releases the GIL, and honours NaN."""

    def __init__(self, function: _Function) -> None:
        self.function = function
        self.versions: dict[str, Any] = {}

    def version(self, kind: str = "") -> _Function:
        """The function for one kind of state, compiled at its first call.

        Each version has its own cache file, because processes that write different versions to one
        file at once can mix them up.
        """
        if kind not in self.versions:
            self.versions.setdefault(kind, self._dispatcher(kind))
        return cast(_Function, self.versions[kind])

    def bound(self, kind: str, *arguments: Any) -> Callable[[], Any]:
        """A call with these arguments, which saves the look at their types."""
        compiled = self._for_types_of(kind, arguments)
        # River's measure of a model's memory stops at a function, and so leaves the code out.
        return lambda: compiled(*arguments)

    def call(self, *arguments: Any) -> Any:
        """Where all calls have the same types and contiguous arrays. Only the first is checked."""
        compiled = vars(self)["call"] = self._for_types_of("", arguments)
        return compiled(*arguments)

    def _for_types_of(self, kind: str, arguments: tuple[Any, ...]) -> Any:
        version: Any = self.version(kind)
        if _runs_as_python():
            return version
        kinds = tuple(map(numba.typeof, arguments))
        known = version.overloads.get(kinds)
        return known.entry_point if known else version.compile(kinds)

    def _dispatcher(self, kind: str) -> Any:
        if _runs_as_python():
            return np.errstate(all="ignore")(self.function)
        twin = types.FunctionType(self.function.__code__, self.function.__globals__)
        twin.__qualname__ = "_".join([self.function.__name__, kind, _source_digest()])
        try:
            dispatcher = numba.njit(twin, cache=True, nogil=True, **_OPTIONS)
            dispatcher._cache = ForgivingCache(dispatcher._cache)
        except RuntimeError:  # no writable cache folder
            dispatcher = numba.njit(twin, nogil=True, **_OPTIONS)
        dispatcher.compile = functools.partial(_uninterrupted, dispatcher.compile)
        return dispatcher


def _uninterrupted(call: Callable[..., Any], *arguments: Any) -> Any:
    """Ctrl-C ends only the wait for it, since numba is left unusable if it is stopped midway."""
    worker = ThreadPoolExecutor(1)
    try:
        return worker.submit(_uncollected, call, *arguments).result()
    finally:
        worker.shutdown(wait=False)


def _uncollected(call: Callable[..., Any], *arguments: Any) -> Any:
    """Searching the compiler's many objects for cycles would take a tenth of its time."""
    with global_compiler_lock:
        collects = gc.isenabled()
        gc.disable()
        try:
            return call(*arguments)
        finally:
            if collects:
                gc.enable()


def _runs_as_python() -> bool:
    return bool(numba.config.DISABLE_JIT)


@functools.cache
def _source_digest() -> str:
    """Names the source of all kernels, since numba's cache misses edits to a callee's file."""
    paths = sorted(Path(__file__).parent.parent.rglob("*.py"))
    sources = (path.read_bytes() for path in paths)
    compiled = b"".join(source for source in sources if _KERNEL_SOURCE.search(source))
    return hashlib.sha256(compiled + switches() + bytes([HAS_SHORT_PIPELINE])).hexdigest()[:12]


@functools.cache
def announce_compiling() -> None:
    """Once a process, and only to a terminal or a notebook: a log needs no such line."""
    stream = sys.stderr
    if stream is not None and (stream.isatty() or type(stream).__module__.startswith("ipykernel")):
        message = "skhedge is compiling, which takes some seconds. Later runs load the result."
        print(message, file=stream, flush=True)
