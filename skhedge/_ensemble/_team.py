"""All members together, and what happens when one of them raises."""

from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, cast

from sklearn import config_context
from tqdm import tqdm

from skhedge._inputs._rows import Rows
from skhedge._members._member import Lesson, Member


class Team:
    """A member that fails to answer is listed in `failed`, and counted only once that is scored."""

    def __init__(self, members: list[Member]) -> None:
        self.members = members
        self.error_counts = [0] * len(members)

    def ask_one(self, x: Any, skip: bool) -> tuple[list[Any], list[Member]]:
        answers, failed = [], []
        for member in self.members:
            try:
                answer = member.ask_one(x)
                if type(answer) is not float and answer is not None:
                    answer = dict(answer) if member.classifies else float(answer)
            except Exception as error:
                report(member, error, skip)
                answer = None
                failed.append(member)
            answers.append(answer)
        return answers, failed

    def ask(self, rows: Rows, skip: bool) -> tuple[list[Any], list[Member]]:
        answers, failed = [], []
        with self._checked_once(rows):
            for member in self.members:
                try:
                    answers.append(member.ask(rows))
                except Exception as error:
                    report(member, error, skip)
                    answers.append(None)
                    failed.append(member)
        return answers, failed

    def teach_one(self, x: Any, y: Any, w: float, classes: Sequence[Any], skip: bool) -> None:
        for member in self.members if w == 1 else self.taking_weights(False, skip):
            try:
                member.teach_one(x, y, w, classes)
            except Exception as error:
                report(member, error, skip)
                self.count([member])

    def teach(self, lesson: Lesson, skip: bool, verbose: bool) -> None:
        members = self.members if lesson.weights is None else self.taking_weights(False, skip)
        bar = tqdm(members, "Teaching", unit="member", leave=False) if verbose else members
        with self._checked_once(lesson.rows):
            for member in bar:
                try:
                    member.teach(lesson)
                except Exception as error:
                    report(member, error, skip)
                    self.count([member])

    def taking_weights(self, fitting: bool, skip: bool) -> list[Member]:
        """The members that can learn from weighted rows. Any other is an error."""
        unable = [member for member in self.members if not member.takes_weights(fitting)]
        for member in unable:
            problem = "cannot learn with sample weights (sample_weight or w) other than 0 and 1."
            report(member, ValueError(problem), skip)
        self.count(unable)
        return [member for member in self.members if member not in unable]

    def count(self, failed: Iterable[Member]) -> None:
        for member in failed:
            self.error_counts[self.members.index(member)] += 1

    def _checked_once(self, rows: Rows) -> AbstractContextManager[None]:
        """Spare each member its own search for NaN, unless one needs it for features it derives."""
        if all(member.checks_input_only for member in self.members) and rows.is_finite:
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
