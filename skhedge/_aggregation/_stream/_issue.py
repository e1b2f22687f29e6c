"""A combined forecast as it was issued, kept until its outcome comes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skhedge._kernels._compile import Floats
from skhedge._kernels._fields import IssuedPlace
from skhedge._kernels._state import State


class Issue(NamedTuple):
    combined: list[float]
    weights: list[float]
    block: Floats  # the state's issued fields
    places: dict[str, IssuedPlace]  # of those in the block, so that a stored one explains itself

    def for_members(self, old: Sequence[int | None]) -> "Issue":
        """`old` gives each present member's position at the time, if it had one."""
        return self._replace(weights=[0.0 if k is None else self.weights[k] for k in old])

    def for_entries(self, old: Sequence[int | None], state: State) -> "Issue":
        """Likewise for the classes, and in the layout of `state`."""
        places, block = state.issued_places(), np.zeros(state.issued_length)
        for name in places.keys() & self.places.keys():
            (start, width, per_entry), was = places[name], self.places[name][0]
            for row, old_row in enumerate(old if per_entry else [0]):
                if old_row is not None:
                    block[start + row * width :][:width] = self.block[was + old_row * width :][
                        :width
                    ]
        combined = [0.0 if c is None else self.combined[c] for c in old]
        return self._replace(combined=combined, block=block, places=places)


class Late(NamedTuple):
    """An issue, and where today's members and entries were in it. None if they are unchanged."""

    issue: Issue
    members: Sequence[int | None] | None
    entries: Sequence[int | None] | None

    def realigned(self, state: State) -> Issue:
        issue = self.issue if self.members is None else self.issue.for_members(self.members)
        if self.entries is None and issue.places == state.issued_places():
            return issue
        return issue.for_entries(self.entries or range(state.entries), state)
