"""Compiled: which waiting ticket a label gets. docs/method.md has the rules.

Tickets lie in slots, in the order of their calls. A ticket's *age* is the number of calls to
predict since its own.
"""

import math
from typing import Annotated, Any

import numpy as np

from skhedge._inputs.marks import (
    CALL,
    DATE,
    DIGEST,
    HAS_KEY,
    MOST_SKETCHED,
    PREVIOUS,
    SKETCH,
    WAITS,
    WIDTH,
)
from skhedge._kernels.compile import EntryPoint, exact_kernel
from skhedge._kernels.fields import Option, PerMember, Scratch, Size
from skhedge._kernels.numerics import greater
from skhedge._kernels.state import State
from skhedge._typing import Floats, Integers

NONE: Any = np.int64(-1)  # a slot; numba would give a plain -1 a type of its own
_LAG_MEMORY = 0.95
_MOST_DOUBT = 10
_NEAR_MEMORY = 0.97
_LEAST_CLEAR = 0.4  # of the labels; unrelated rows have a clearly nearest one less often
_ALIKE = 0.2  # of the reach, within which the rows of a stream count as equal
_SAMPLED = 1024  # of the tickets that were dropped


class Index(State):
    """A hash table of the slots. Each has the next older one with a like digest in PREVIOUS."""

    heads: PerMember  # the newest slot of each chain, plus 1
    end: float  # the first slot that is free
    oldest: int  # none before it waits
    count: float  # of those that wait
    dropped: float
    lost: Annotated[PerMember, Size(_SAMPLED)]  # the digests of the first that were dropped

    def remove(self, marks: Floats, slot: int) -> None:
        self.count -= marks[slot, WAITS]
        marks[slot, WAITS] = 0.0

    def chain(self, digest: float) -> int:
        return int(digest) % self.size


class Choice(State):
    """Of equal rows, offered from the youngest on: the one whose age is nearest to the lag."""

    lag: float
    offers: int
    youngest: float
    oldest: float
    slot: int
    age: float

    def begin(self, lag: float) -> None:
        self.lag = lag
        self.offers = 0
        self.youngest = self.age = math.inf
        self.slot = NONE

    def is_open(self) -> bool:
        """A few are always looked at, since it matters whether there are just two."""
        return self.offers < 3 or self.oldest < self.lag - 0.5

    def offer(self, slot: int, age: float) -> None:
        if self.offers == 0 or self.age < age < 2 * self.lag - self.age:
            self.slot = slot
            self.age = age
        self.youngest = age if self.offers == 0 else self.youngest
        self.oldest = age
        self.offers += 1


class Matcher(State):
    """What has been learned of how labels come."""

    reach: Option[float]  # how far a row may have moved, as a part of the distance between rows
    has_lag: bool
    lag: float  # the usual age of a ticket when its label comes
    doubt: int  # labels in a row that fitted the latest ticket better than that
    echoes: int  # labels in a row whose row was predicted again just before them
    is_stream: Scratch[bool]  # a lone label has come after a prediction
    calls: Scratch[float]  # to predict, since the label before
    spacing: float  # the mean distance between rows
    clear: float  # the share of the recent labels that had a clearly nearest row, and no equal one
    excused: float  # rows that were answered without a ticket
    strays: float  # late labels without a ticket, less the labels with one since
    unmatched: float
    choice: Scratch[Choice]
    latest_distance: Scratch[float]  # of the row that was last searched for, from the latest one

    def take_in(self, age: float, labels: float) -> None:
        """So many labels have found tickets of this mean age."""
        kept = math.pow(_LAG_MEMORY, labels) if self.has_lag else 0.0
        self.lag = kept * self.lag + (1 - kept) * age
        self.has_lag = True
        self.strays = greater(self.strays - labels, 0.0)

    def equal(self, index: Index, marks: Floats, label: Floats, clock: float) -> int:
        """The ticket of an equal row."""
        choice = self.choice
        chain = index.chain(label[DIGEST])
        newer = NONE
        slot = int(index.heads[chain]) - 1
        while slot != NONE and choice.is_open():
            previous = marks[slot, PREVIOUS]
            if marks[slot, WAITS] > 0:
                newer = slot
            elif newer == NONE:  # a settled ticket leaves its chain when it is next met
                index.heads[chain] = previous + 1
            else:
                marks[newer, PREVIOUS] = previous
            if marks[slot, DIGEST] == label[DIGEST] and _may_take(marks, slot, label):
                choice.offer(slot, clock - marks[slot, CALL])
            slot = int(previous)
        return choice.slot

    def review_lag(self) -> None:
        """A wrong lag can feed itself, so a run of labels that contradict it resets it."""
        choice = self.choice
        # The rows of a test set, which get no label, make a prompt loop look late.
        is_prompt = choice.youngest == 0 and self.calls == 1 and abs(choice.age - self.lag) >= 1
        self.doubt = self.doubt + 1 if is_prompt else 0
        # A wrapper that predicts as it learns makes a late stream look prompt.
        is_echo = choice.age == 0 and self.calls > 1 and choice.offers == 2
        self.echoes = self.echoes + 1 if is_echo else 0
        if self.doubt >= _MOST_DOUBT or self.echoes >= _MOST_DOUBT:
            self.lag = choice.oldest if is_echo else 0.0

    def near(self, index: Index, marks: Floats, label: Floats, clock: float) -> int:
        """The ticket of a row that is clearly the nearest, if that is how labels usually fit."""
        end = int(index.end)
        oldest = clock - (4 * self.lag + 32) if self.clear > _LEAST_CLEAR else -math.inf
        found = NONE
        first = second = least = self.latest_distance = math.inf
        # A transformer moves equal rows alike, and the latest of them least.
        alike = _ALIKE * self.reach * self.spacing if self.is_stream else 0.0
        total = 0.0
        seen = 0
        slot = end - 1
        while slot >= 0 and slot >= end - MOST_SKETCHED and marks[slot, CALL] >= oldest:
            distance = _distance(marks, slot, label)
            if distance < math.inf:
                self.latest_distance = distance if seen == 0 else self.latest_distance
                least = distance if distance < least else least
                total += distance
                seen += 1
                is_free = _may_take(marks, slot, label)
                if is_free and distance < alike:
                    self.choice.offer(slot, clock - marks[slot, CALL])
                if is_free and distance < second:
                    second = greater(first, distance)
                    found = slot if distance < first else found
                    first = distance if distance < first else first
            slot -= 1
        if seen > 1:
            kept = _NEAR_MEMORY if self.spacing > 0 else 0.0
            self.spacing = kept * self.spacing + (1 - kept) * (total - least) / (seen - 1)
        is_clear = 2 * first <= second and first < self.reach * self.spacing
        if self.choice.offers > 1:
            is_clear = True
            found = self.choice.slot
        self.clear += (1 - _NEAR_MEMORY) * (is_clear - self.clear)
        return found if is_clear and self.clear > _LEAST_CLEAR else NONE


@exact_kernel
def _may_take(marks: Floats, slot: int, label: Floats) -> bool:
    """It waits, and has no other key or date."""
    date = marks[slot, DATE]
    fits = date == label[DATE] or date * label[DATE] == 0
    return bool(fits and marks[slot, WAITS] > 0 and marks[slot, HAS_KEY] * label[HAS_KEY] == 0)


@exact_kernel
def _distance(marks: Floats, slot: int, label: Floats) -> float:
    """Infinite if the ticket has no sketch."""
    total = 0.0
    for j in range(SKETCH, WIDTH):
        gap = marks[slot, j] - label[j]
        total += gap * gap
    return math.sqrt(total) if total < math.inf else math.inf


@EntryPoint
def enter(index: Index, marks: Floats, new: Floats, limit: float) -> None:
    """Put marks in the next slots, and drop the oldest tickets beyond the limit."""
    for t in range(len(new)):
        slot = int(index.end)
        for j in range(WIDTH):
            marks[slot, j] = new[t, j] if j < new.shape[1] else math.inf
        chain = index.chain(new[t, DIGEST])
        marks[slot, WAITS] = 1.0
        marks[slot, PREVIOUS] = index.heads[chain] - 1
        index.heads[chain] = slot + 1
        index.end += 1
        index.count += 1
    while index.count > limit and index.oldest < index.end:
        digest = marks[index.oldest, DIGEST]
        if marks[index.oldest, WAITS] > 0 and index.lost[int(digest) % _SAMPLED] == 0:
            index.lost[int(digest) % _SAMPLED] = digest
        index.dropped += marks[index.oldest, WAITS]
        index.remove(marks, index.oldest)
        index.oldest += 1


@EntryPoint
def take(
    matcher: Matcher,
    index: Index,
    marks: Floats,
    labels: Floats,
    slots: Integers,
    clock: float,
    calls: float,
    prompt: float,
) -> int:
    """Fill in the `slots` that no key has given, and count those found. They wait no longer.

    So many `prompt` labels have taken the latest ticket since the last call.
    """
    if prompt > 0:
        matcher.take_in(0.0, prompt)
        matcher.clear = matcher.doubt = matcher.echoes = 0
    found = 0
    ages = 0.0
    was_dropped = False
    searches = labels.shape[1] == WIDTH and matcher.excused < len(labels)
    matcher.latest_distance = 0.0
    matcher.calls = calls
    matcher.is_stream = len(labels) == 1 and calls > 0
    for t in range(len(labels)):
        label = labels[t]
        slot = slots[t]
        matcher.choice.begin(matcher.lag if matcher.has_lag else math.inf)
        if slot == NONE or marks[slot, WAITS] == 0:
            slot = matcher.equal(index, marks, label, clock)
        if slot != NONE:  # a transformer that learns would have changed every row
            matcher.clear = 0.0
        elif searches:
            slot = matcher.near(index, marks, label, clock)
            searches = t < 32 or matcher.clear > _LEAST_CLEAR / 2
        if slot != NONE:
            index.remove(marks, slot)
            ages += clock - marks[slot, CALL]
            found += 1
        else:
            was_dropped |= index.lost[int(label[DIGEST]) % _SAMPLED] == label[DIGEST] > 0
        slots[t] = slot
        matcher.review_lag()
        matcher.calls = 0.0
    if found and matcher.doubt < _MOST_DOUBT:
        matcher.take_in(ages / found, float(found))

    unmatched = len(labels) - found
    unexcused = greater(unmatched - matcher.excused, 0.0)
    matcher.unmatched += unmatched
    matcher.excused -= unmatched - unexcused
    # A prompt row that was transformed beyond knowing is still nearer than others are.
    is_far = 2 * matcher.latest_distance > matcher.spacing
    if was_dropped or (matcher.is_stream and is_far):
        matcher.strays += unexcused
    return found
