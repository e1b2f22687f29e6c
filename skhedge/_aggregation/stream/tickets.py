"""All that is kept of an answer until its label comes, and what the columns of that stand for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from skhedge._kernels.fields import IssuedPlace
from skhedge._typing import Floats


class Tickets(NamedTuple):
    """A row each. One whose combined forecast is NaN is *blank*, and is issued when settled."""

    combined: Floats  # rows x entries
    weights: Floats  # rows x members
    forecasts: Floats  # rows x entries x members
    issued: Floats  # the state's issued fields. If all tickets are blank, they share one row

    def take(self, rows: Any) -> "Tickets":
        return Tickets(*(part[rows] for part in self))

    def cells(self) -> Floats:
        """Each ticket as one flat row."""
        return np.hstack([part.reshape(len(part), part.size // len(part)) for part in self])


@dataclass(frozen=True)
class Form:
    names: tuple[Any, ...]  # of the members
    labels: tuple[Any, ...]  # of the classes, if the entries have any
    entries: int
    places: dict[str, IssuedPlace]  # of the issued fields, so that a stored ticket explains itself

    @cached_property
    def issued_length(self) -> int:
        ends = (at + width * (self.entries if by else 1) for at, width, by in self.places.values())
        return max(ends, default=0)

    @cached_property
    def width(self) -> int:
        """Of a flat ticket."""
        return self.entries + len(self.names) * (1 + self.entries) + self.issued_length

    def tickets(self, cells: Floats) -> Tickets:
        """From flat ones. Those of a single row are views."""
        entries, members = self.entries, len(self.names)
        ends = np.cumsum([entries, members, entries * members])
        combined, weights, forecasts, issued = map(np.ascontiguousarray, np.split(cells, ends, 1))
        return Tickets(combined, weights, forecasts.reshape(len(cells), entries, members), issued)

    def blank(self, forecasts: Floats, shared: bool = True) -> Tickets:
        rows = len(forecasts)
        combined = np.full((rows, self.entries), np.nan)
        issued = np.zeros((1 if shared else rows, self.issued_length))
        return Tickets(combined, np.zeros((rows, len(self.names))), forecasts, issued)

    def blank_one(self, forecasts: list[Any]) -> Floats:
        """A flat ticket for flat forecasts."""
        cells = np.zeros(self.width)
        start = self.entries + len(self.names)
        cells[: self.entries] = np.nan
        cells[start : start + len(forecasts)] = forecasts
        return cells

    def aligned_one(self, cells: Floats, old: "Form") -> Floats:
        if old == self:
            return cells
        flat: Floats = self.aligned(old.tickets(cells[None]), old).cells()[0]
        return flat

    def covering(self, other: "Form") -> "Form":
        """This one, with any members and classes that only the other has."""
        names = tuple(dict.fromkeys(self.names + other.names))
        labels = tuple(dict.fromkeys(self.labels + other.labels))
        if (names, labels) == (self.names, self.labels):
            return self
        if len(labels) <= self.entries:
            return replace(self, names=names, labels=labels)
        places = {}
        start = 0
        for name, (_, width, by_entry) in self.places.items():
            places[name] = start, width, by_entry
            start += width * (len(labels) if by_entry else 1)
        return Form(names, labels, len(labels), places)

    def aligned(self, tickets: Tickets, old: "Form") -> Tickets:
        """From another form. A member whom it lacks sat out, and such a class had no chance."""
        if old is self or old == self:
            return tickets
        rows = len(tickets.combined)
        members, old_members = _shared(self.names, old.names)
        if self.labels or old.labels:
            entries, old_entries = _shared(self.labels, old.labels)
        else:
            entries = old_entries = np.arange(min(self.entries, old.entries))
        forecasts = np.full((rows, self.entries, len(self.names)), np.nan)
        forecasts[:, :, members] = 0.0
        kept = tickets.forecasts[:, old_entries[:, None], old_members]
        forecasts[:, entries[:, None], members] = kept
        new = self.blank(forecasts, shared=len(tickets.issued) < rows)
        if not self.places.keys() <= old.places.keys():  # they were issued in another mode
            return new
        new.combined[~np.isnan(tickets.combined[:, 0])] = 0.0
        new.combined[:, entries] = tickets.combined[:, old_entries]
        new.weights[:, members] = tickets.weights[:, old_members]
        for name, (start, width, by_entry) in self.places.items():
            old_start, old_width, _ = old.places[name]
            own, theirs = (entries[:, None], old_entries[:, None]) if by_entry else (0, 0)
            cells = np.arange(min(width, old_width))
            values = tickets.issued[:, old_start + theirs * old_width + cells]
            new.issued[:, start + own * width + cells] = values
        return new


def merged(form: Form, parts: Sequence[tuple[Form, Tickets, np.ndarray]]) -> Tickets:
    """Each part has its form, its tickets, and a mask of their rows."""
    if len(parts) == 1:
        return form.aligned(parts[0][1], parts[0][0])
    forecasts = np.empty((len(parts[0][2]), form.entries, len(form.names)))
    whole = form.blank(forecasts, shared=False)
    for old, tickets, rows in parts:
        for array, values in zip(whole, form.aligned(tickets, old), strict=True):
            array[rows] = values
    return whole


def _shared(new: Sequence[Any], old: Sequence[Any]) -> tuple[np.ndarray, np.ndarray]:
    """The positions in each of what both have."""
    place = {each: k for k, each in enumerate(old)}
    pairs = [(k, place[each]) for k, each in enumerate(new) if each in place]
    return tuple(np.array(pairs, np.intp).reshape(-1, 2).T)  # type: ignore[return-value]
