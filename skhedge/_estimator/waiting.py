"""The tickets that await their labels, as a row each of a few arrays."""

from collections.abc import Hashable, Sequence
from dataclasses import asdict, replace
from typing import Any, Self

import numpy as np

from skhedge._aggregation.stream.tickets import Form, Tickets
from skhedge._estimator.matching import NONE, Index, Matcher, enter, take
from skhedge._inputs.marks import CALL, DIGEST, DIGESTS, HAS_KEY, WAITS, WIDTH, marks_of
from skhedge._inputs.rows import ArrayRows
from skhedge._typing import Floats, Integers, Stored

_LEAST_ROOM = 256

Keys = Sequence[Hashable | None] | None


class Waiting:
    """A ticket only counts once compiled code has entered its mark, so an interrupt spoils none.

    Settled tickets keep their slots until all are used. `with_room` then gives a new table.
    """

    def __init__(self, form: Form, slots: int = 0) -> None:
        slots = max(2 * slots, _LEAST_ROOM)
        self.form = form
        self.cells = np.empty((slots, form.width))
        self.marks = np.empty((slots, WIDTH))
        self.index = Index(slots)
        self.by_key: dict[Hashable, int] = {}

    def add(self, cells: Floats, marks: Floats, keys: Keys, limit: float) -> None:
        """A ticket under a key replaces any earlier one."""
        end = int(self.index.end)
        self.cells[end : end + len(marks)] = cells
        if not keys:
            enter.call(self.index, self.marks, marks, limit)
            return
        enter.call(self.index, self.marks, marks, np.inf)
        for slot, key in enumerate(keys, end):
            if key is not None:
                if key in self.by_key:
                    self.index.remove(self.marks, self.by_key[key])
                self.marks[slot, HAS_KEY] = 1.0
                self.by_key[key] = slot
        enter.call(self.index, self.marks, marks[:0], limit)

    def take(
        self, matcher: Matcher, labels: Floats, keys: Keys, *when: float
    ) -> tuple[Integers, int]:
        """The slot of each label's ticket, and how many have one. `when` is for `take`."""
        if keys:
            slots = np.array([self.by_key.get(key, NONE) for key in keys], np.int64)
            labels[:, HAS_KEY] = [key is not None for key in keys]
        else:
            slots = np.empty(len(labels), np.int64)
            slots.fill(NONE)
        return slots, take.call(matcher, self.index, self.marks, labels, slots, *when)

    def has_key(self, key: Hashable) -> bool:
        return key in self.by_key and bool(self.marks[self.by_key[key], WAITS])

    def with_room(self, form: Form, tickets: int) -> "Waiting":
        """One that can take so many more of this form."""
        if form is not self.form:
            form = form.covering(self.form)
            if form != self.form:
                return self.rebuilt(form, tickets)
            self.form = form  # the same object, which is quicker to compare
        is_full = self.index.end + tickets > len(self.marks)
        return self.rebuilt(form, tickets) if is_full else self

    def with_those_of(self, slots: Integers) -> "Waiting":
        """One in which these tickets wait again."""
        self.marks[slots[slots != NONE], WAITS] = 1.0
        return self.rebuilt(self.form)

    def without(self, name: Any, in_rows: bool) -> "Waiting":
        """A member who leaves takes its forecasts along, lest a namesake be scored on them.

        If those are cells of the rows, they leave the marks too.
        """
        names = self.form.names
        smaller = self.rebuilt(replace(self.form, names=tuple(n for n in names if n != name)))
        if in_rows and name in names and (slots := self._slots()).size:
            cells = self.form.tickets(self.cells[slots]).forecasts[:, -1, names.index(name), None]
            marks = smaller.marks[: len(slots)]
            marks[:, DIGEST] -= marks_of(ArrayRows(cells, [name]))[:, DIGEST]
            marks[:, DIGEST] %= DIGESTS
        return smaller.rebuilt(smaller.form)

    def rebuilt(self, form: Form, more: int = 0) -> "Waiting":
        slots = self._slots()
        new = Waiting(form, len(slots) + more)
        new.index.dropped = self.index.dropped
        new.index.lost = self.index.lost
        if len(slots):
            cells = self.cells[slots]
            if form != self.form:
                cells = form.aligned(self.form.tickets(cells), self.form).cells()
            new.add(cells, self.marks[slots], None, np.inf)
            new.by_key = self._keys_of(slots)
        return new

    def oldest_call(self) -> float:
        return float(self.marks[self._slots(), CALL].min(initial=np.inf))

    def export(self) -> Stored:
        """Without the sketches, from which a short row could be worked out."""
        slots = self._slots()
        return {
            "form": asdict(self.form),
            "tickets": self.form.tickets(self.cells[slots])._asdict(),
            "marks": self.marks[slots, :WAITS],
            "keys": self._keys_of(slots),
            "dropped": int(self.index.dropped),
        }

    @classmethod
    def restored(cls, stored: Stored) -> Self:
        marks = np.array(stored["marks"], float, order="C")
        self = cls(Form(**stored["form"]), len(marks))
        if len(marks):
            self.add(Tickets(**stored["tickets"]).cells(), marks, None, np.inf)
        self.by_key = dict(stored["keys"])
        self.index.dropped = stored["dropped"]
        return self

    def _slots(self) -> Integers:
        return np.flatnonzero(self.marks[: int(self.index.end), WAITS])

    def _keys_of(self, slots: Integers) -> dict[Hashable, int]:
        """The position among these slots of each key that is still waiting."""
        if not self.by_key:
            return {}
        position = dict(zip(slots.tolist(), range(len(slots)), strict=True))
        return {key: position[slot] for key, slot in self.by_key.items() if slot in position}
