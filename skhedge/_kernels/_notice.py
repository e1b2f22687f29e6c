"""Tells someone who is waiting why."""

import functools
import sys


@functools.cache
def announce_compiling() -> None:
    """Once a process, and only to a terminal or a notebook: a log needs no such line."""
    stream = sys.stderr
    if stream is not None and (stream.isatty() or type(stream).__module__.startswith("ipykernel")):
        message = "skhedge is compiling, which takes some seconds. Later runs load the result."
        print(message, file=stream, flush=True)
