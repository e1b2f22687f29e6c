"""How large errors turn out, in units of the scale that they were issued with.

A score is an error over its series' usual one and a factor for its step ahead. Scores are counted
in fixed bins, so that a cutoff takes the same time however many there have been.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np
from scipy import special

from skhedge._aggregation.round.scale import MOST
from skhedge._kernels.compile import EntryPoint
from skhedge._kernels.fields import Option, PerMember, Size
from skhedge._kernels.numerics import TINY, greater, lesser
from skhedge._kernels.state import State
from skhedge._typing import Floats, Integers

# The bins are even up to about `_FINE`, and from there grow in proportion.
_BINS, _FINE, _LARGEST = 96, 0.5, 20.0
_BINS_PER_UNIT = _BINS / 2 / math.asinh(_LARGEST / _FINE)
_EDGES = _FINE * np.sinh((np.arange(_BINS + 1) - _BINS / 2) / _BINS_PER_UNIT)
_MEMORY = 0.995  # per cutoff
# Before any score, they are taken to be so many draws from Student's t.
_PRIOR_SCORES, _DEGREES, _PRIOR_WIDTH = 50.0, 4.0, 1.1
# The factors start as this power of the step, and each leaves the power law after so many scores.
_PRIOR_POWER, _POWER_RIDGE, _OWN_FACTOR = 0.25, 20.0, 30.0


class Tables(NamedTuple):
    """With a row per cutoff."""

    factors: Floats  # for each step
    quantiles: Floats  # of the scores, for each level


class Scores(State):
    """Its members are the steps ahead."""

    decay: Option[float]
    prior: Option[Annotated[PerMember, Size(_BINS)]]
    edges: Option[Annotated[PerMember, Size(_BINS + 1)]]
    log_steps: Option[PerMember]
    counts: Annotated[PerMember, Size(_BINS)]
    sizes: PerMember  # summed, in usual errors
    seen: PerMember

    def restart(self) -> None:
        self.fade(0.0)
        for i in range(_BINS):
            self.counts[i] = self.prior[i]

    def fade(self, decay: float) -> None:
        for i in range(_BINS):
            self.counts[i] *= decay
        for step in range(self.size):
            self.sizes[step] *= decay
            self.seen[step] *= decay

    def count(self, score: float) -> None:
        place = _BINS / 2 + _BINS_PER_UNIT * math.asinh(score / _FINE)
        self.counts[int(greater(0.0, lesser(place, _BINS - 0.5)))] += 1

    def fill_quantiles(self, levels: Floats, quantiles: Floats) -> None:
        """`levels` ascend."""
        total, below, i = 0.0, 0.0, 0
        for each in range(_BINS):
            total += self.counts[each]
        for place in range(len(levels)):
            wanted = levels[place] * total
            while i < _BINS - 1 and below + self.counts[i] < wanted:
                below += self.counts[i]
                i += 1
            part = lesser((wanted - below) / greater(self.counts[i], TINY), 1.0)
            quantiles[place] = self.edges[i] + part * (self.edges[i + 1] - self.edges[i])

    def fill_factors(self, factors: Floats) -> None:
        """Each step's mean size over that of all, drawn toward a power of the step."""
        seen, sizes, centre = 0.0, 0.0, 0.0
        for step in range(self.size):
            seen, sizes = seen + self.seen[step], sizes + self.sizes[step]
            centre += self.seen[step] * self.log_steps[step]
        centre, unit = (centre / seen, seen / sizes) if sizes > 0 else (0.0, 0.0)
        rise, run = _POWER_RIDGE * _PRIOR_POWER, _POWER_RIDGE
        for step in range(self.size):
            offset = self.log_steps[step] - centre
            rise += offset * self.sizes[step] * unit
            run += offset * offset * self.seen[step]
        power = greater(0.0, lesser(rise / run, 1.0))
        for step in range(self.size):
            law = math.exp(power * (self.log_steps[step] - centre))
            own = self.seen[step] if sizes > 0 else 0.0
            factors[step] = (self.sizes[step] * unit + _OWN_FACTOR * law) / (own + _OWN_FACTOR)


class Errors(NamedTuple):
    """For each row. NaN or zero where one is unknown."""

    values: Floats  # the outcome less the forecast
    usual_before: Floats  # as it was issued
    usual_after: Floats
    steps: Integers


class Order(NamedTuple):
    """The rows that teach each cutoff end at its place in `known`, counted along `arrivals`."""

    arrivals: Integers
    known: Integers
    restarts: Integers  # for each cutoff, where its series starts if it is the first; or else -1
    made: Integers  # each row's cutoff


def learn_scores(
    errors: Errors, order: Order, levels: Floats, decay: float, centre: float = 0.5
) -> Tables:
    """At first the quantile of level `centre` is zero."""
    state = Scores(int(errors.steps.max()) + 1)
    state.decay, state.edges = min(decay, _MEMORY), _EDGES
    state.log_steps = np.log(np.arange(state.size) + 1)
    shares = special.stdtr(_DEGREES, _EDGES / _PRIOR_WIDTH + special.stdtrit(_DEGREES, centre))
    state.prior = _PRIOR_SCORES * np.diff([0, *shares[1:-1], 1])
    tables = Tables(
        np.empty((len(order.known), state.size)), np.empty((len(order.known), len(levels)))
    )
    _learn.version()(state, *errors, *order, levels, *tables)
    return tables


@EntryPoint
def _learn(
    state: Scores,
    errors: Floats,
    usual_before: Floats,
    usual_after: Floats,
    steps: Integers,
    arrivals: Integers,
    known: Integers,
    restarts: Integers,
    made: Integers,
    levels: Floats,
    factors: Floats,
    quantiles: Floats,
) -> None:
    settled = 0
    for cutoff in range(len(known)):
        if restarts[cutoff] >= 0:
            settled = restarts[cutoff]
            state.restart()
        decay = state.decay
        while settled < known[cutoff]:
            t = arrivals[settled]
            settled += 1
            if math.isnan(errors[t]):
                continue
            if decay < 1 and usual_before[t] > 0:
                state.fade(decay)
                decay = 1.0
            if usual_after[t] > 0:
                state.sizes[steps[t]] += lesser(abs(errors[t]) / usual_after[t], MOST)
                state.seen[steps[t]] += 1
            if usual_before[t] > 0:
                state.count(errors[t] / usual_before[t] / factors[made[t], steps[t]])
        state.fill_factors(factors[cutoff])
        state.fill_quantiles(levels, quantiles[cutoff])
