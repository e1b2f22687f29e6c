"""The API page is built from the source, so it needs the docstrings' shared text filled in."""

from typing import Any

import griffe

from skhedge._docstrings import filled_in


class SharedText(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            obj.docstring.value = filled_in(obj.docstring.value)
