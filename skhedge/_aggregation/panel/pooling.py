"""The weights that the series of a panel learn together, by least squares, date by date."""

import math
from typing import NamedTuple

import numpy as np

from skhedge._aggregation.blend.skill import Skill
from skhedge._aggregation.blend.trimming import Ranking
from skhedge._aggregation.panel.residuals import ScaledResiduals
from skhedge._aggregation.panel.sample import Sample
from skhedge._aggregation.round.least_squares import improve
from skhedge._kernels.compile import EntryPoint
from skhedge._kernels.fields import PerMember
from skhedge._kernels.numerics import SAME, TINY
from skhedge._kernels.state import State
from skhedge._typing import Floats

_MEMORY = 0.99  # per cutoff
_RIDGE_TOWARD_PRIOR = 10.0
_REWEIGHINGS = 10  # of a date's rows, under any loss but squared error
_SWEEPS, _SWEPT_CELLS = 300, 10**7


class PanelWeights(NamedTuple):
    """Each has a row per date."""

    weights: Floats  # of the members, and last of the trimmed mean
    skills: Floats  # by which, times the prior, that trimmed mean weighs them


class PooledStatistics(State):
    skill: Skill
    ranking: Ranking
    prior: PerMember
    skills: PerMember
    present: PerMember
    kept: PerMember


def learn_weights(
    sample: Sample, misses: ScaledResiduals, prior: Floats, decay: float, partial: bool
) -> PanelWeights:
    """Partial pooling starts at the trimmed mean. Complete pooling must stay linear, so starts at
    the prior. A member who sits out is charged the error of the others' combination."""
    members, decay = len(prior), min(decay, _MEMORY)
    pooled = PooledStatistics(members)
    pooled.prior = pooled.skills = prior = prior / prior.sum()
    pooled.skill.decay, pooled.skill.steeper = decay, misses.levels > 1
    learned = PanelWeights(np.zeros((sample.dates, members + 1)), np.ones((sample.dates, members)))
    products, weights = np.zeros((members + 1, members + 1)), np.zeros(members + 1)
    joined = np.append(np.zeros(members, bool), partial)

    for date, rows, breadth in sample.by_date(misses.usable):
        if len(rows):
            errors = misses.scaled(rows)
            present, trimmed = ~np.isnan(errors), np.full(errors.shape[:2], np.nan)
            joined[:-1] |= present.any(axis=(0, 1))
            start, ridge = np.append(prior, 0) * joined, _RIDGE_TOWARD_PRIOR
            if partial:
                pooled.skill.new_own, pooled.skill.new_typical = misses.skill_sums(rows, errors)
                _trimmed_means.version()(pooled, errors, trimmed)
                start, ridge = np.eye(1, members + 1, members)[0], breadth
            errors, start = np.dstack([errors, trimmed]), start / start.sum()
            weights, earlier = weights if weights.any() else start, decay * products
            for _ in range(1 + (not present.all()) if misses.are_squared else _REWEIGHINGS):
                mixed = np.nan_to_num(mix_alike(weights, errors, start)[0])[..., None]
                flat = np.where(np.isnan(errors), mixed, errors).reshape(-1, members + 1)
                pulls = misses.pulls(rows, mixed).reshape(-1, 1)
                products = earlier + flat.T @ (flat * pulls) / misses.levels
                weights = _solved(weights, products, start, ridge, joined)
        learned.weights[date], learned.skills[date] = weights, pooled.skills / prior
    return learned


def mix_alike(weights: Floats, forecasts: Floats, prior: Floats) -> tuple[Floats, Floats]:
    """The combination of those who are present, and the weights used. If they have none, the
    prior stands in."""
    present = np.isfinite(forecasts)
    used = np.where(weights > SAME, weights, 0.0) * present  # rounding would let a wild one in
    used = np.where(used.any(axis=-1, keepdims=True), used, prior * present)
    used /= np.maximum(used.sum(axis=-1, keepdims=True), TINY)
    mixed = (used * np.where(present, forecasts, 0.0)).sum(axis=-1)
    return np.where(present.any(axis=-1), mixed, np.nan), used


def _solved(
    weights: Floats, products: Floats, start: Floats, ridge: float, joined: np.ndarray
) -> Floats:
    """A member joins at its first outcome, so that a late one leaves the past as it was."""
    own, solved = weights[joined], np.zeros_like(weights)
    sweeps = min(_SWEEPS, max(_SWEPT_CELLS // len(own) ** 2, 10))
    room = np.empty((2, len(own)))
    _sweep.version()(own, products[joined][:, joined].ravel(), start[joined], ridge, sweeps, *room)
    solved[joined] = own
    return solved


@EntryPoint
def _sweep(
    weights: Floats,
    products: Floats,
    start: Floats,
    ridge: float,
    sweeps: int,
    pull: Floats,
    before: Floats,
) -> None:
    size = len(weights)
    for _ in range(sweeps):
        moved = 0.0
        for k in range(size):
            before[k] = weights[k]
        improve(weights, products, start, ridge, pull, size, size)
        for k in range(size):
            moved += abs(weights[k] - before[k])
        if moved < SAME:
            break


@EntryPoint
def _trimmed_means(pooled: PooledStatistics, errors: Floats, trimmed: Floats) -> None:
    """Take the new sums into the skills, and give each row's trimmed mean by them."""
    pooled.skill.close()
    pooled.skill.weigh(pooled.prior, pooled.skills)
    for t in range(errors.shape[0]):
        for level in range(errors.shape[1]):
            values, middle = errors[t, level], 0.0
            for k in range(pooled.size):
                pooled.present[k] = 0.0 if math.isnan(values[k]) else 1.0
                pooled.kept[k] = 0.0 if math.isnan(values[k]) else values[k]
            pooled.ranking.fill(pooled.kept, pooled.present)
            pooled.ranking.trimmed_mean(pooled.skills, 0.0, pooled.kept)
            for k in range(pooled.size):
                middle += pooled.kept[k] * values[k] if pooled.present[k] > 0 else 0.0
            trimmed[t, level] = middle
