"""The blend of ensembles in docs/method.md, in plain NumPy.

A row's forecasts are entries x members: one entry for a number, and one for each class. A member
with NaN sits out. Each label comes before the next forecast.
"""

import copy

import numpy as np

from tests.aggregation.reference import (
    Stacking,
    Statistics,
    Step,
    decay_of,
    passive_aggressive,
    unit_sum,
)
from tests.reference import posterior

PER_MEMBER = ("prior", "allowances", "misses", "own", "typical", "by_step")


def among(statistics, here):
    """Those of the members who are here."""
    part = copy.copy(statistics)
    vars(part).update({name: getattr(statistics, name)[..., here] for name in PER_MEMBER})
    return part


def put_back(part, statistics, here):
    """The records of the others stay as they are."""
    for name, value in vars(part).items():
        if name in PER_MEMBER:
            getattr(statistics, name)[..., here] = value
        else:
            setattr(statistics, name, value)


def with_absent(losses, weights, here):
    """One who sits out is charged the loss of the others' mixture."""
    charged = np.full(len(here), weights @ losses)
    charged[here] = losses
    return charged


def toward(target, w, guide, g):
    """The passive-aggressive update, along the line from the forecast to the target."""
    miss = target - g @ w
    return passive_aggressive(w, guide, miss @ g, miss @ target) if miss @ miss > 1e-24 else w


class Ensemble(Step):
    def __init__(self, prior, classifies, half_life=None):
        prior = unit_sum(np.array(prior, float))
        super().__init__(prior, half_life, 3, [0.25, 0.5, 0.25, 0, 0])
        self.fallback = Stacking([1, 0, 0], 10, decay_of(0.98, half_life))
        self.statistics = Statistics(1, prior.copy(), half_life)
        self.drifting, self.fresh = prior.copy(), prior.copy()
        self.classifies = classifies

    def play(self, forecasts, target):
        """The forecast, made without the target. Then it learns from that."""
        here = np.isfinite(forecasts).all(axis=0)
        if not here.any():
            return np.full(len(target), np.nan)
        f, statistics = forecasts[:, here], among(self.statistics, here)
        g = f if self.classifies else statistics.winsorised(f[0])[None]
        prior = unit_sum(self.prior[here])
        rule = self.expert.rule
        expert = posterior(prior, rule.totals[here], rule.eta())[0]
        poly = self.over(self.poly.rule.weights(), here)
        skills = unit_sum(prior * ((statistics.typical + 3) / (statistics.own + 3)) ** 1.5)
        drifting, fresh = self.over(self.drifting, here), self.over(self.fresh, here)

        said = g @ np.column_stack([expert, poly, skills, drifting, fresh])
        by_expert, by_poly = said.T[:2]
        stacked, mean = said @ self.stacking.shares, g @ prior
        plain = np.column_stack([stacked, mean, mean])
        own, *others = self.fallback.products.diagonal()
        fallen_back = plain @ self.fallback.shares if min(others) - own <= 10 else stacked
        foresight = 0 if self.classifies else expert @ statistics.foresees(f[0])
        trust = 1 if self.has_exact_leader(here) else foresight
        result = unguarded = trust * by_expert + (1 - trust) * fallen_back
        if self.active:
            result = self.safeguard.rule.weights() @ [unguarded, by_expert]
        self.rounds += 1
        if self.classifies:
            result = result + 0.2 / self.rounds * (mean - result)

        losses = ((f - target[:, None]) ** 2).sum(axis=0)
        missed = ((by_expert - target) ** 2).sum()
        if not self.classifies:
            overruled = (g[0] == statistics.locate(f[0])[0]) & (g[0] != f[0])
            if (100 * losses < missed)[overruled].any():
                for rule in (self.expert, self.poly):
                    rule.widest = max(rule.widest, missed)
        counted = self.expert.update(with_absent(losses, expert, here))
        self.totals = self.totals + counted * (np.ptp(losses) > 0)
        self.guard(((unguarded - target) ** 2).sum(), missed, 0)
        u = (poly + skills) / 2
        self.drifting[here] = self.drifting[here].sum() * toward(
            target, 0.9 * drifting + 0.1 * u, prior, g
        )
        self.fresh[here] = self.fresh[here].sum() * toward(target, u, u, g)
        self.poly.update(with_absent(2 * (by_poly - target) @ (g - by_poly[:, None]), poly, here))
        self.learn_shares(said - target[:, None], plain - target[:, None])
        if not self.classifies:
            statistics.learn(f, target)
        elif losses.any():
            statistics.learn_skills(losses[None] ** 0.5, np.array([[prior @ losses**0.5]]))
        put_back(statistics, self.statistics, here)
        return result

    def over(self, weights, here):
        """Scaled to sum to 1 over those who are here. If they have none, it is the prior."""
        return unit_sum(weights[here] if weights[here].any() else self.prior[here])

    def has_exact_leader(self, here):
        best, second, *_ = np.sort([*self.totals[here], np.inf])
        errors = self.stacking.products.diagonal()
        keeps_up = errors[0] <= max(errors[2], self.fallback.products[2, 2])
        return self.rounds >= 3 and best < 0.03 * second and keeps_up

    def learn_shares(self, of_candidates, of_fallback):
        """From their errors. The fallback's first is that of the stacked forecast."""
        if self.classifies:
            self.stacking.learn(of_candidates, 0.4, 10, 1)
            self.fallback.learn(of_fallback, 0.4, 10, 1)
        else:
            self.scale.take(of_fallback[0, 0])
            self.stacking.learn_in(self.scale, of_candidates)
            self.fallback.learn_in(self.scale, of_fallback)


def blend(forecasts, targets, prior=None, half_life=None):
    """Rows x entries, from rows x entries x members. The targets of classes are one-hot."""
    _, entries, members = forecasts.shape
    state = Ensemble(np.ones(members) if prior is None else prior, entries > 1, half_life)
    return np.array([*map(state.play, forecasts, targets)])
