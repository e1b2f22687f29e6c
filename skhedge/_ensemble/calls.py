"""Calls to all members, and what happens when one of them raises."""

from collections.abc import Sequence
from contextlib import nullcontext
from functools import partial
from typing import Any

from sklearn import config_context
from tqdm import tqdm

from skhedge._inputs.batch import Batch, batch_of_one
from skhedge._inputs.rows import Rows
from skhedge._members.boosters import is_about_the_data
from skhedge._members.gaps import gaps_in
from skhedge._members.member import Member
from skhedge._typing import Keywords


def predict_one(
    members: list[Member], x: Any, skip: bool, params: Keywords, outcome: Any = None
) -> list[Any]:
    """`outcome` is the label, weight and classes, if the members are about to learn the row."""
    forecasts = []
    gaps = gaps_in(x)
    for member in members:
        try:
            if gaps:
                ask = partial(member.predict_one, **member.keywords("predict", params))
                forecast = member.despite(gaps, ask, x)
            elif params:
                forecast = member.predict_one(x, **member.keywords("predict", params))
            else:
                forecast = member.predict_one(x)
            if type(forecast) is not float and forecast is not None:
                forecast = dict(forecast) if member.classifies else float(forecast)
        except Exception as error:
            report(member, error, skip, outcome and batch_of_one(x, *outcome))
            forecast = None
        forecasts.append(forecast)
    return forecasts


def predict(
    members: list[Member], rows: Rows, skip: bool, labelled: Batch | None = None
) -> list[Any]:
    forecasts = []
    with _checked_once(members, rows):
        for member in members:
            try:
                forecasts.append(member.predict(rows))
            except Exception as error:
                report(member, error, skip, labelled)
                forecasts.append(None)
    return forecasts


def learn_one(
    members: list[Member],
    x: Any,
    y: Any,
    w: float,
    classes: Sequence[Any],
    skip: bool,
    params: Keywords,
) -> None:
    if w != 1:
        members = taking_weights(members, False, skip)
    gaps = gaps_in(x)
    is_plain = w == 1 and not params and (not classes or y in (False, True))
    for member in members:
        try:
            if gaps:
                teach = partial(member.learn_one, y=y, w=w, classes=classes, params=params)
                member.despite(gaps, teach, x)
            elif is_plain and member.takes_plain_rows:  # saves a call per member
                member.model.learn_one(x, y)
            else:
                member.learn_one(x, y, w, classes, params)
        except Exception as error:
            report(member, error, skip)


def learn(members: list[Member], batch: Batch, skip: bool, verbose: bool) -> None:
    if batch.is_weighted:
        members = taking_weights(members, False, skip)
    bar = tqdm(members, "Learning", unit="member", leave=False) if verbose else members
    with _checked_once(members, batch.rows):
        for member in bar:
            try:
                member.learn(batch)
            except Exception as error:
                report(member, error, skip)


def taking_weights(members: list[Member], fitting: bool, skip: bool) -> list[Member]:
    """The members that can learn from weighted rows. Any other is an error."""
    able = []
    for member in members:
        if member.takes_weights(fitting):
            able.append(member)
        else:
            problem = "cannot learn with sample weights (sample_weight or w) other than 0 and 1."
            report(member, ValueError(problem), skip)
    return able


def _checked_once(members: list[Member], rows: Rows) -> Any:
    """Spare each member its own search for NaN, unless one needs it for features it derives."""
    if all(member.checks_input_only for member in members) and rows.is_finite:
        return config_context(assume_finite=True)
    return nullcontext()


def report(member: Member, error: Exception, skip: bool, labelled: Batch | None = None) -> None:
    """Raise the member's own exception with its name added, or count it and warn the first time."""
    if skip:
        member.errors += 1
        member.warn_once(
            "error",
            f"raised {type(error).__name__}: {error}\nIt sits out whenever it fails. "
            "summary() counts its errors.",
        )
        return
    if labelled and is_about_the_data(error) and member.only_has_to_learn(labelled):
        return
    if error.args and isinstance(error.args[0], str):
        error.args = (f"Member {member.name!r}: {error.args[0]}", *error.args[1:])
    elif not error.args:
        error.args = (f"Member {member.name!r} failed.",)
    if member.name not in str(error):  # the exception words its message itself
        error.add_note(f"Raised by member {member.name!r}.")
    raise error
