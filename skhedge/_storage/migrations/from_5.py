"""From format 5 to format 6."""

from collections.abc import Mapping
from itertools import chain, count
from typing import Any

import pandas as pd

from skhedge._storage.migrations.accounts_from_5 import aggregator_from_5
from skhedge._storage.migrations.tickets_from_5 import ledger_from_5

_RESERVED = "correct"
_RENAMED = "correct_member"


def from_5(stored: dict[str, Any]) -> dict[str, Any]:
    stored = stored | {
        part: _with_early_rows(stored[part]) for part in ("learned", "draft") if stored.get(part)
    }
    if "pending" not in stored:  # a Refit
        return stored
    if "estimators" in stored["attributes"]:
        stored = _without_reserved_name(stored)
    stored = dict(stored)
    stored["ledger"] = ledger_from_5(stored.pop("served"), stored.pop("pending"))
    for part in ("learned", "draft"):
        if old := stored.get(part):
            stored[part] = {key: value for key, value in old.items() if key != "watch"}
            stored[part]["aggregator"] = aggregator_from_5(old["aggregator"])
            if "classes" in old:  # they were not counted
                stored[part]["counts"] = [0] * len(old["classes"])
    return stored


def _with_early_rows(learned: dict[str, Any]) -> dict[str, Any]:
    """A scikit-learn member had settled at its first row which keys come and go."""

    def settled(member: Any) -> Any:
        return member | {"early_rows": None} if member and "is_strict" in member else member

    if "members" in learned:
        return learned | {"members": list(map(settled, learned["members"]))}
    return learned | {"member": settled(learned["member"])} if "member" in learned else learned


def _without_reserved_name(stored: dict[str, Any]) -> dict[str, Any]:
    """A member could have the name of the argument `correct`."""
    attributes = dict(stored["attributes"])
    entries = attributes["estimators"]
    if not isinstance(entries, list | tuple):  # it is only checked when learning starts
        return stored
    names = [entry[0] if _is_pair(entry) else _class_name(entry) for entry in entries]
    # An unnamed member got a number if another had the same name.
    alike = [k for k, name in enumerate(names) if name == _RESERVED]
    unnamed = [k for k in alike if not _is_pair(entries[k])] if len(alike) > 1 else []
    if len(alike) == len(unnamed):
        return stored
    entries = list(entries)
    for number, k in enumerate(unnamed, 1):
        names[k] = f"{_RESERVED}-{number}"
        entries[k] = names[k], entries[k]
    # A prediction may still wait with the name of a member who has left.
    taken = [*names, *chain(*(each["names"] for each in stored["pending"]["predictions"]))]
    choices = chain([_RENAMED], (f"{_RENAMED}_{k}" for k in count(2)))
    new = next(name for name in choices if name not in taken)

    def renamed(name: Any) -> Any:
        return new if name == _RESERVED else name

    attributes["estimators"] = [
        (new, entry[1] if _is_pair(entry) else entry) if name == _RESERVED else entry
        for name, entry in zip(names, entries, strict=True)
    ]
    if isinstance(prior := attributes["prior"], pd.Series):
        attributes["prior"] = prior.rename(renamed)
    elif isinstance(prior, Mapping):
        attributes["prior"] = {renamed(name): share for name, share in prior.items()}
    waiting = [
        each | {"names": list(map(renamed, each["names"]))}
        for each in stored["pending"]["predictions"]
    ]
    pending = stored["pending"] | {"predictions": waiting}
    stored = stored | {"attributes": attributes, "pending": pending}
    for part in ("learned", "draft"):
        if stored[part]:
            members = [each | {"name": renamed(each["name"])} for each in stored[part]["members"]]
            stored[part] = stored[part] | {"members": members}
    return stored


def _is_pair(entry: Any) -> bool:
    return isinstance(entry, list | tuple) and len(entry) == 2


def _class_name(model: Any) -> str:
    """What format 5 called a member that was given no name."""
    if type(model).__name__ == "FrozenEstimator":
        return _class_name(model.estimator)
    steps = getattr(model, "steps", None)
    if steps and isinstance(steps, Mapping):  # a pipeline of River
        return _class_name([*steps.values()][-1])
    if steps and isinstance(steps, list) and _is_pair(steps[-1]):
        return _class_name(steps[-1][1])
    return type(model).__name__.lower()
