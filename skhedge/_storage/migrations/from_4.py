"""From format 4 to format 5."""

from typing import Any


def from_4(stored: dict[str, Any]) -> dict[str, Any]:
    return stored
