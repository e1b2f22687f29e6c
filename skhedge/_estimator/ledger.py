"""The one place that decides what a label belongs to.

1. To a ticket: that of the latest answer, or one that waits.
2. Otherwise to an answer given with the present weights, if at least as many rows were answered
   since those last moved. Which rows they were does not matter, so they are only counted.
3. Otherwise to no answer: the rows are history, and are learned one after another.
"""

import copy
import os
import threading
from collections.abc import Hashable
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np

from skhedge._aggregation.stream.tickets import Form, Tickets
from skhedge._estimator.matching import NONE, Matcher
from skhedge._estimator.waiting import Keys, Waiting
from skhedge._inputs.callers import warn
from skhedge._inputs.marks import CALL, WAITS, mark_of, marks_of, signature, signature_of
from skhedge._inputs.rows import Rows
from skhedge._typing import Floats, Integers, Stored

AUTO = "auto"
_MOST_TICKETS = 10_000
_MOST_CELLS = 10_000_000  # of all tickets together, which limits only the very wide ones
_MOST_STRAYS = 200
_NO_FORM = Form((), (), 1, {})

# For threads that predict or pickle. No child is forked while another thread holds it.
_LOCK = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_LOCK.acquire,
        after_in_parent=_LOCK.release,
        after_in_child=_LOCK._at_fork_reinit,  # type: ignore[attr-defined]
    )


def check_limit(max_pending: Any) -> None:
    is_whole = type(max_pending) is int or isinstance(max_pending, np.integer)
    if not (max_pending >= 0 if is_whole else isinstance(max_pending, str) and max_pending == AUTO):
        raise ValueError(
            f"max_pending must be 'auto', 0 or a number of predictions; got {max_pending!r}."
        )


class Answer:
    """What one call has answered, with the tickets of its last rows if there was room for any."""

    __slots__ = ("cells", "form", "keys", "marks", "methods", "row", "signature", "tickets")

    def __init__(self, form: Form, method: str, keys: Keys) -> None:
        self.form = form
        self.methods: tuple[str, ...] = (method,)
        self.keys = keys
        self.row: Any = None  # a copy of a lone row, which spares it the marking
        self.marks: Any = None
        self.signature: Any = None
        self.cells: Any = None  # a lone row's flat ticket
        self.tickets: Any = None  # or a batch's


@dataclass(slots=True)
class Claim:
    """The tickets of some labels: a flat one for a lone row, or those of the rows `found`."""

    form: Form = _NO_FORM
    tickets: Any = None
    found: Any = None
    slots: Integers | None = None  # if they were taken from those that wait
    matcher: Floats | None = None  # as it was before


class Ledger:
    """What a model has answered, and has not yet learned from."""

    def __init__(self, reach: float, fitted: tuple[int, float] | None = None) -> None:
        self._fitted = fitted  # the signature of the rows of `fit`, until a label comes
        self._is_idle = fitted is not None  # plain scikit-learn use pays for no tickets
        self._answered = 0  # rows, since the weights last moved
        self._clock = 0.0  # the calls that have answered
        self._calls = 0.0  # of those, since the latest label
        self._latest: Answer | None = None
        self._waiting: Waiting | None = None
        self._matcher = Matcher(1)
        self._matcher.reach = reach
        self._prompt_labels = 0.0  # that the matcher has not been told of
        self._left: dict[Any, float] = {}  # when each feature left that is no longer part of a row
        self._warned = False

    def room(self, max_pending: Any, form: Form, keys: Keys) -> int:
        """How many rows of a batch are worth a ticket."""
        self._is_idle = self._is_idle and not keys
        # Even with none to keep, the latest tickets save asking the members again.
        return self._limit(max_pending, form) if max_pending else _most_tickets(form)

    def note_one(self, answer: Answer, x: Any, is_simple: bool, max_pending: Any) -> None:
        """`is_simple` says that no cell of x can change in place."""
        if is_simple:
            answer.row = x.copy()
        else:
            answer.marks = mark_of(x, self._left)
        self._note(answer, 1, max_pending)

    def note(self, answer: Answer, rows: Rows, max_pending: Any) -> None:
        kept = 0 if answer.tickets is None else len(answer.tickets.combined)
        if kept:
            answer.marks = marks_of(rows.last(kept), self._left)
            answer.keys = answer.keys and answer.keys[-kept:]
        if kept != len(rows):
            answer.signature = signature_of(rows, self._left)
        # To predict the very rows of `fit` is no forecast.
        is_fitted = self._fitted is not None and self._signature(answer) == self._fitted
        if is_fitted and not (kept and max_pending):
            return
        is_new = self._note(answer, 0 if is_fitted else len(rows), max_pending)
        if is_new and max_pending and 0 < kept < len(rows):
            with _LOCK:
                self._table().index.dropped += len(rows) - kept

    def claim_one(self, x: Any, key: Hashable | None, max_pending: Any) -> Claim:
        latest = self._latest
        keys = None if key is None else [key]
        if latest is not None and _are_equal(latest.row, x) and self._is_next(latest, keys):
            return Claim(latest.form, latest.cells)
        slots, found, before = self._take(lambda: mark_of(x, self._left), 1, keys, max_pending)
        if not found:
            return Claim(slots=slots, matcher=before)
        waiting = self._table()
        return Claim(waiting.form, waiting.cells[slots.item(0)], None, slots, before)

    def claim(self, rows: Rows, max_pending: Any) -> Claim:
        latest = self._latest
        keys = rows.row_keys
        marks = None
        if latest is not None and latest.tickets is not None and len(latest.marks) == len(rows):
            marks = marks_of(rows, self._left)
            if self._is_next(latest, keys) and (marks[:, :CALL] == latest.marks[:, :CALL]).all():
                return Claim(latest.form, latest.tickets, np.ones(len(rows), bool))

        def marked() -> Floats:
            return marks_of(rows, self._left) if marks is None else marks

        slots, found, before = self._take(marked, len(rows), keys, max_pending)
        if not found:
            return Claim(slots=slots, matcher=before)
        waiting = self._table()
        tickets = waiting.form.tickets(waiting.cells[slots[slots != NONE]])
        return Claim(waiting.form, tickets, slots != NONE, slots, before)

    def was_served(self, rows: int) -> bool:
        return self._answered >= rows

    def put_back(self, claim: Claim) -> None:
        """Its labels could not be learned."""
        if claim.matcher is not None:
            self._matcher.buffer[:] = claim.matcher
        if claim.tickets is not None and claim.slots is not None:
            self._waiting = self._table().with_those_of(claim.slots)

    def close(self, claim: Claim, labels: int, moved: bool, max_pending: Any) -> None:
        """Its labels have been learned. `moved` says that some had weight."""
        if claim.matcher is None and claim.tickets is not None:
            self._prompt_labels += labels
        elif claim.matcher is None:
            self._file(max_pending)
        elif claim.tickets is None and not moved:  # they have changed nothing
            self._matcher.buffer[:] = claim.matcher
        elif self._matcher.strays > _MOST_STRAYS and max_pending and not self._warned:
            self._warned = True
            warn(
                "Most labels cannot be matched to their predictions, so the members are scored on "
                "what they say now. If rows change meanwhile, as behind a transformer that learns, "
                "pass the same key= when you predict and when you learn. If more predictions await "
                "their labels than max_pending keeps, raise it. summary().attrs has the counts."
            )
        self._latest = None
        self._calls = 0.0
        if moved:
            self._is_idle = False
            self._answered = 0
            self._fitted = None

    def counts(self, max_pending: Any) -> dict[str, int]:
        with _LOCK:
            index = self._filed_copy(max_pending)._table().index
        counts = index.count, index.dropped, self._matcher.unmatched
        return dict(zip(("pending", "dropped", "unmatched"), map(int, counts), strict=True))

    def without(self, name: Any, in_rows: bool, max_pending: Any) -> "Ledger":
        """For when that member has left. `in_rows` says that its name is a feature of the rows."""
        ledger = self._filed_copy(max_pending)
        waiting = ledger._table().without(name, in_rows and name not in self._left)
        left = self._left | {name: self._clock} if in_rows else {}
        oldest = waiting.oldest_call()
        ledger._left = {
            each: when
            for each, when in left.items()
            if when >= oldest or each in waiting.form.names
        }
        ledger._waiting = waiting
        return ledger

    def export(self, max_pending: Any) -> Stored:
        with _LOCK:
            latest = self._latest
            return {
                "fitted": self._fitted,
                "is_idle": self._is_idle,
                "answered": self._answered,
                "clock": self._clock,
                "calls": self._calls,
                "latest": latest and self._exported(latest, max_pending),
                "waiting": self._waiting and self._waiting.export(),
                "matcher": self._matcher.export(),
                "prompt_labels": self._prompt_labels,
                "left": dict(self._left),
                "warned": self._warned,
            }

    @classmethod
    def restored(cls, stored: Stored, reach: float) -> Self:
        self = cls(reach)
        for name in (
            "fitted",
            "is_idle",
            "answered",
            "clock",
            "calls",
            "prompt_labels",
            "left",
            "warned",
        ):
            setattr(self, f"_{name}", stored[name])
        self._matcher.restore(stored["matcher"])
        self._waiting = stored["waiting"] and Waiting.restored(stored["waiting"])
        if latest := stored["latest"]:
            answer = self._latest = Answer(Form(**latest["form"]), "", latest["keys"])
            answer.methods = latest["methods"]
            answer.signature = latest["signature"]
            if latest["tickets"]:
                answer.tickets = Tickets(**{k: np.array(v) for k, v in latest["tickets"].items()})
                answer.marks = np.array(latest["marks"], order="C")
        return self

    def _limit(self, max_pending: Any, form: Form) -> int:
        if max_pending != AUTO:
            return int(max_pending)
        return 0 if self._is_idle else _most_tickets(form)

    def _note(self, answer: Answer, rows: int, max_pending: Any) -> bool:
        """Say whether it is a new answer."""
        with _LOCK:
            earlier = self._latest
            if earlier is not None:
                # A class and its probabilities, or a number and its intervals, are one answer.
                if answer.methods[0] not in earlier.methods and self._are_alike(earlier, answer):
                    earlier.methods += answer.methods
                    return False
                size = 1 if answer.marks is None else len(answer.marks)
                self._file(max_pending, size - 1)
            if answer.keys:
                self._is_idle = False
            self._latest = answer
            self._clock += 1
            self._calls += 1
            self._answered += rows
        return True

    def _are_alike(self, one: Answer, other: Answer) -> bool:
        if one.keys != other.keys:
            return False
        return _are_equal(one.row, other.row) or self._signature(one) == self._signature(other)

    def _marks(self, answer: Answer) -> Any:
        return answer.marks if answer.row is None else mark_of(answer.row, self._left)

    def _signature(self, answer: Answer) -> tuple[int, float]:
        return answer.signature or signature(marks := self._marks(answer), len(marks))

    def _is_next(self, latest: Answer, keys: Keys) -> bool:
        """Whether labels with these keys, and with its rows, would get its tickets."""
        waiting = self._waiting
        if not keys:
            is_sole = self._calls == 1 and not latest.keys
            return is_sole and (waiting is None or self._is_prompt(waiting))
        is_sole = latest.keys == keys and len({None, *keys}) == len(keys) + 1
        return is_sole and not (waiting and any(map(waiting.has_key, keys)))

    def _file(self, max_pending: Any, reserved: int = 0) -> None:
        """Have the latest answer wait with the others, and leave room for so many more."""
        answer = self._latest
        self._latest = None
        if answer is None:
            return
        waiting = self._waiting
        limit = self._limit(max_pending, answer.form)
        if not limit or (answer.cells is None and answer.tickets is None):
            self._matcher.excused += answer.signature[0] if answer.signature else 1
            return
        marks = self._marks(answer)
        marks[:, CALL] = self._clock
        waiting = self._waiting = (waiting or Waiting(answer.form)).with_room(
            answer.form, len(marks)
        )
        cells = answer.cells
        if cells is None or answer.form is not waiting.form:
            tickets = answer.tickets or answer.form.tickets(cells[None])
            cells = waiting.form.aligned(tickets, answer.form).cells()
        waiting.add(cells, marks, answer.keys, float(limit - reserved))

    def _take(
        self, marked: Any, labels: int, keys: Keys, max_pending: Any
    ) -> tuple[Any, int, Floats]:
        self._file(max_pending)
        before = self._matcher.buffer.copy()
        if self._waiting is None:
            self._matcher.unmatched += labels
            self._matcher.excused = max(self._matcher.excused - labels, 0)
            return None, 0, before
        slots, found = self._waiting.take(
            self._matcher, marked(), keys, self._clock, self._calls, self._prompt_labels
        )
        self._prompt_labels = 0.0
        return slots, found, before

    def _is_prompt(self, waiting: Waiting) -> bool:
        """Whether the latest ticket is the likeliest of equal ones."""
        matcher = self._matcher
        is_short = matcher.lag < 0.5 and (self._prompt_labels > 0 or matcher.has_lag)
        return is_short or not waiting.index.count

    def _table(self) -> Waiting:
        if self._waiting is None:
            self._waiting = Waiting(_NO_FORM)
        return self._waiting

    def _filed_copy(self, max_pending: Any) -> "Ledger":
        twin = copy.deepcopy(self)
        twin._file(max_pending)
        return twin

    def __deepcopy__(self, memo: Any) -> "Ledger":
        twin = copy.copy(self)
        twin._latest = copy.deepcopy(self._latest, memo)
        twin._matcher = self._matcher.copy()
        twin._waiting = self._waiting and self._waiting.rebuilt(self._waiting.form)
        return twin

    def _exported(self, answer: Answer, max_pending: Any) -> Stored:
        tickets = (
            answer.tickets if answer.cells is None else answer.form.tickets(answer.cells[None])
        )
        is_kept = tickets is not None and self._limit(max_pending, answer.form) > 0
        return {
            "form": asdict(answer.form if is_kept else _NO_FORM),
            "methods": answer.methods,
            "keys": answer.keys,
            "signature": self._signature(answer),
            "tickets": tickets._asdict() if is_kept else None,
            "marks": self._marks(answer)[:, :WAITS] if is_kept else None,
        }


def _most_tickets(form: Form) -> int:
    most = _MOST_CELLS // form.width
    return _MOST_TICKETS if most > _MOST_TICKETS else most or 1


def _are_equal(row: Any, other: Any) -> bool:
    try:
        return row is not None and bool(row == other)
    except (TypeError, ValueError):  # cells such as arrays and pd.NA do not compare
        return False
