"""The weights that the series of a panel learn together, by least squares, date by date."""

import math
from typing import NamedTuple

import numpy as np

from skhedge._aggregation._blending._ranking import Ranking
from skhedge._aggregation._blending._skill import Skill
from skhedge._aggregation._panels._misses import Misses
from skhedge._aggregation._panels._sample import Sample
from skhedge._aggregation._round._least_squares import improve
from skhedge._kernels._compile import EntryPoint, Floats
from skhedge._kernels._fields import PerMember
from skhedge._kernels._numerics import SAME, TINY
from skhedge._kernels._state import State

_MEMORY = 0.99  # per cutoff
_RIDGE_TOWARD_PRIOR = 10.0
_REWEIGHINGS = 10  # of a date's rows, under any loss but squared error
_SWEEPS, _SWEPT_CELLS = 300, 10**7


class PanelWeights(NamedTuple):
    """Each has a row per date."""

    weights: Floats  # of the members, and last of the mid-mean
    skills: Floats  # by which, times the prior, that mid-mean weighs them


class Crowd(State):
    skill: Skill
    ranking: Ranking
    prior: PerMember
    skills: PerMember
    present: PerMember
    kept: PerMember


def learn_weights(
    sample: Sample, misses: Misses, prior: Floats, decay: float, partial: bool
) -> PanelWeights:
    """Partial pooling starts at the mid-mean. Complete pooling must stay linear, and so starts at
    the prior. A member who sits out is charged the error of the others' combination."""
    members, decay = len(prior), min(decay, _MEMORY)
    crowd = Crowd(members)
    crowd.prior = crowd.skills = prior = prior / prior.sum()
    crowd.skill.decay, crowd.skill.steeper = decay, misses.levels > 1
    learned = PanelWeights(np.zeros((sample.dates, members + 1)), np.ones((sample.dates, members)))
    products, weights = np.zeros((members + 1, members + 1)), np.zeros(members + 1)
    joined = np.append(np.zeros(members, bool), partial)

    for date, rows, breadth in sample.by_date(misses.usable):
        if len(rows):
            errors = misses.scaled(rows)
            present, middles = ~np.isnan(errors), np.full(errors.shape[:2], np.nan)
            joined[:-1] |= present.any(axis=(0, 1))
            start, ridge = np.append(prior, 0) * joined, _RIDGE_TOWARD_PRIOR
            if partial:
                crowd.skill.new_own, crowd.skill.new_typical = misses.skill_sums(rows, errors)
                _mid_means.version()(crowd, errors, middles)
                start, ridge = np.eye(1, members + 1, members)[0], breadth
            errors, start = np.dstack([errors, middles]), start / start.sum()
            weights, earlier = weights if weights.any() else start, decay * products
            for _ in range(1 + (not present.all()) if misses.are_squared else _REWEIGHINGS):
                mixed = np.nan_to_num(mix_alike(weights, errors, start)[0])[..., None]
                flat = np.where(np.isnan(errors), mixed, errors).reshape(-1, members + 1)
                pulls = misses.pulls(rows, mixed).reshape(-1, 1)
                products = earlier + flat.T @ (flat * pulls) / misses.levels
                weights = _solved(weights, products, start, ridge, joined)
        learned.weights[date], learned.skills[date] = weights, crowd.skills / prior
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
def _mid_means(crowd: Crowd, errors: Floats, middles: Floats) -> None:
    """Take the new sums into the skills, and give each row's mid-mean by them."""
    crowd.skill.close()
    crowd.skill.weigh(crowd.prior, crowd.skills)
    for t in range(errors.shape[0]):
        for level in range(errors.shape[1]):
            values, middle = errors[t, level], 0.0
            for k in range(crowd.size):
                crowd.present[k] = 0.0 if math.isnan(values[k]) else 1.0
                crowd.kept[k] = 0.0 if math.isnan(values[k]) else values[k]
            crowd.ranking.fill(crowd.kept, crowd.present)
            crowd.ranking.mid_mean(crowd.skills, 0.0, crowd.kept)
            for k in range(crowd.size):
                middle += crowd.kept[k] * values[k] if crowd.present[k] > 0 else 0.0
            middles[t, level] = middle
