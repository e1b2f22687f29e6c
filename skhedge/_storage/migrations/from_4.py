"""From format 4 to format 5."""

import sys
from typing import Any

from skhedge._storage.migrations.filled import filled
from skhedge._storage.migrations.issued import migrated
from skhedge._storage.migrations.method_from_4 import aggregator_from_4, issue_from_4


def from_4(stored: dict[str, Any]) -> dict[str, Any]:
    stored = migrated(stored, aggregator_from_4, issue_from_4)
    if served := stored.get("served"):
        # A checksum does not tell its batch's length, so the next batch is served whatever it is.
        served["answered"] = sys.maxsize // 2 if served.pop("checksums") else 0
    if pending := stored.get("pending"):
        pending["has_issued"] = bool(pending["predictions"])
        pending["warned"] = pending["unmatched"] > 0
        for prediction in pending["predictions"]:
            del prediction["failed"]
    return filled(stored)
