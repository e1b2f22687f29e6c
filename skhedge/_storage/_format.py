"""What keeps pickles opening: public class names and a format version."""

from collections.abc import Callable
from typing import Any, TypeVar

FORMAT = 4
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
