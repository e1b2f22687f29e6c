"""Calls to all members, and what happens when one of them raises.

A member that fails to predict is listed in `failed`, and counted only once that row is scored.
"""

from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, cast

from sklearn import config_context
from tqdm import tqdm

from skhedge._inputs.rows import Rows, own_copy
from skhedge._members.member import Batch, Member


def predict_one(
    members: list[Member], row: Any, skip: bool, params: dict[str, Any]
) -> tuple[list[Any], list[Member]]:
    forecasts = []
    failed = []
    for member in members:
        x = own_copy(row) if member.may_change_input else row
        try:
            if params:
                forecast = member.predict_one(x, **member.keywords("predict", params))
            else:
                forecast = member.predict_one(x)
            if type(forecast) is not float and forecast is not None:
                forecast = dict(forecast) if member.classifies else float(forecast)
        except Exception as error:
            report(member, error, skip)
            forecast = None
            failed.append(member)
        forecasts.append(forecast)
    return forecasts, failed


def predict(members: list[Member], rows: Rows, skip: bool) -> tuple[list[Any], list[Member]]:
    forecasts = []
    failed = []
    with _checked_once(members, rows):
        for member in members:
            try:
                forecasts.append(member.predict(rows))
            except Exception as error:
                report(member, error, skip)
                forecasts.append(None)
                failed.append(member)
    return forecasts, failed


def learn_one(
    members: list[Member],
    row: Any,
    y: Any,
    w: float,
    classes: Sequence[Any],
    skip: bool,
    params: dict[str, Any],
) -> None:
    if w != 1:
        members = taking_weights(members, False, skip)
    for member in members:
        x = own_copy(row) if member.may_change_input else row
        try:
            member.learn_one(x, y, w, classes, params)
        except Exception as error:
            report(member, error, skip)
            count_errors([member])


def learn(members: list[Member], batch: Batch, skip: bool, verbose: bool) -> None:
    members = members if batch.weights is None else taking_weights(members, False, skip)
    bar = tqdm(members, "Learning", unit="member", leave=False) if verbose else members
    with _checked_once(members, batch.rows):
        for member in bar:
            try:
                member.learn(batch)
            except Exception as error:
                report(member, error, skip)
                count_errors([member])


def taking_weights(members: list[Member], fitting: bool, skip: bool) -> list[Member]:
    """The members that can learn from weighted rows. Any other is an error."""
    unable = [member for member in members if not member.takes_weights(fitting)]
    for member in unable:
        problem = "cannot learn with sample weights (sample_weight or w) other than 0 and 1."
        report(member, ValueError(problem), skip)
    count_errors(unable)
    return [member for member in members if member not in unable]


def unused_keywords(members: list[Member], params: dict[str, Any]) -> list[str]:
    """Those that no member takes."""
    unused = dict(params)
    for member in members:
        for name in member.keywords("learn", unused) | member.keywords("predict", unused):
            del unused[name]
    return sorted(unused)


def count_errors(failed: Iterable[Member]) -> None:
    for member in failed:
        member.errors += 1


def _checked_once(members: list[Member], rows: Rows) -> AbstractContextManager[None]:
    """Spare each member its own search for NaN, unless one needs it for features it derives."""
    if all(member.checks_input_only for member in members) and rows.is_finite:
        return cast(AbstractContextManager[None], config_context(assume_finite=True))
    return nullcontext()


def report(member: Member, error: Exception, skip: bool) -> None:
    """Raise the member's own exception with its name added, or warn the first time."""
    if skip:
        member.warn_once(
            "error",
            f"raised {type(error).__name__}: {error}\nIt sits out whenever it fails. "
            "summary() counts its errors.",
        )
        return
    if error.args and isinstance(error.args[0], str):
        error.args = (f"Member {member.name!r}: {error.args[0]}", *error.args[1:])
    elif not error.args:
        error.args = (f"Member {member.name!r} failed.",)
    if member.name not in str(error):  # the exception words its message itself
        error.add_note(f"Raised by member {member.name!r}.")
    raise error
