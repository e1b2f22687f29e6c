"""From format 4 to format 5."""

import sys
from typing import Any

from skhedge._storage.migrations.issued import migrated
from skhedge._storage.migrations.method_from_4 import aggregator_from_4, issue_from_4


def from_4(stored: dict[str, Any]) -> dict[str, Any]:
    stored = migrated(stored, aggregator_from_4, issue_from_4)
    if "served" in stored:
        # A checksum does not tell its batch's length, so the next batch is served whatever it is.
        answered = sys.maxsize // 2 if stored["served"]["checksums"] else 0
        stored["served"] = {"fitted": stored["served"]["fitted"], "answered": answered}
    if "pending" in stored:
        pending = stored["pending"]
        flags = {"has_issued": bool(pending["predictions"]), "warned": pending["unmatched"] > 0}
        waiting = [
            {name: value for name, value in each.items() if name != "failed"}
            for each in pending["predictions"]
        ]
        stored["pending"] = pending | flags | {"predictions": waiting}
    return stored
