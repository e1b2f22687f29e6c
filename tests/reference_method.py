"""docs/method.md in plain NumPy, for squared error and three or more members who always answer.

Forecasts are series x windows x steps x members. Windows are aligned and do not overlap.
"""

import numpy as np
from scipy import optimize, stats

from skhedge import rules
from tests.reference import Reference


def unit_sum(weights):
    return weights / weights.sum()


def decay_of(usual, half_life):
    return usual if half_life is None else min(usual, 0.5 ** (1 / half_life))


class ErrorScale:
    def __init__(self, decay=0.97, highest=300):
        self.decay, self.highest = decay, highest
        self.value = self.count = self.peak = self.rounds = 0

    def largest(self):
        return max(10 * self.value, 2 * self.peak) if self.count else np.inf

    def take(self, errors):
        """Leaves the round's `limit`, and in `shift` the old unit over the new."""
        limit, old = self.largest(), self.value
        squares = np.minimum(np.abs(errors), limit) ** 2
        if self.rounds == 1 and old > (most := 10 * squares.mean() ** 0.5):
            old, self.peak = most, min(self.peak, 10 * most)
        self.count, self.rounds = self.decay * self.count + len(errors), self.rounds + 1
        self.value = (old**2 + (squares - old**2).sum() / self.count) ** 0.5
        self.peak = max(0.99 * self.peak, min(np.abs(errors).max(), self.highest * self.value))
        self.limit, self.shift = min(limit, self.largest()), old / self.value if old else 1


class MeanChange:
    value = count = 0

    def take(self, size, decay):
        if self.count == 1:
            self.value = min(self.value, 10 * size)
        size = min(size, 10 * self.value) if self.count else size
        self.count = decay * self.count + 1
        self.value += (size - self.value) / self.count


def trimmed(values, weights):
    order, cut = np.argsort(values), max(0.25, 1 / len(values))
    edges = np.append(0, unit_sum(weights[order]).cumsum()).clip(cut, 1 - cut)
    kept = np.diff(edges)[np.argsort(order)]
    ties = values[:, None] == values  # they share by their weights
    return unit_sum(weights * (ties @ kept) / np.maximum(ties @ weights, 1e-300))


def step_factors(own, typical, head_start):
    steps = np.arange(len(own))
    near = np.exp(-np.abs(steps[:, None] - steps) / 1.5)
    found, n = near @ own, near @ typical
    expected = n * own.sum(axis=0) / typical.sum(axis=0)
    return (expected / np.maximum(found, 0.01 * expected)) ** (1.5 * n / (n + head_start))


class Statistics:
    """The winsorising and the skills of one series."""

    def __init__(self, steps, prior, half_life):
        self.prior, self.decay = prior, decay_of(0.97, half_life)
        self.scale, self.typical_scale, self.change = ErrorScale(), ErrorScale(), MeanChange()
        self.deviations, self.allowances, self.own, self.typical = np.zeros((4, len(prior)))
        self.by_step, self.latest, self.level = np.zeros((2, steps, len(prior))), None, 0

    def locate(self, f):
        return np.median(f), np.sort(np.abs(f - np.median(f)))[len(f) // 2]

    def winsorised(self, f):
        (c, spread), s = self.locate(f), self.scale.value
        radius = np.maximum(3 * np.maximum(max(spread, s), self.deviations), 2 * self.allowances)
        g = np.where(np.abs(f - c) > 3 * radius, c, f.clip(c - radius, c + radius))
        return np.where(np.abs(f - self.level) < 6 * s, f, g)

    def skills(self, step):
        factors = step_factors(*self.by_step, 10)[step] if self.by_step.any() else 1
        return self.prior * ((self.typical + 3) / (self.own + 3)) ** 1.5 * factors

    def learn(self, window, outcomes):
        earlier, typicals = self.latest, []
        for place, (f, y) in enumerate(zip(window, outcomes, strict=True)):
            (c, spread), decay = self.locate(f), 1 if place else 0.97
            self.learn_radii(f, y, c, 3 * max(spread, self.scale.value), 1 if place else 0.995)
            if self.latest is None:
                self.level = y
            else:
                self.change.take(abs(y - (c if earlier is None else earlier)), decay)
                most = min(self.change.value, self.scale.value)
                self.level += (1 - decay) * np.clip(y - self.level, -most, most)
            self.latest, near = y, (f == f[f <= c].max()) | (f == f[f >= c].min())
            typicals.append(np.average(np.abs(f - y), weights=self.prior * near))
        self.scale.take(np.median(window, axis=1) - outcomes)
        self.learn_skills(np.abs(window - outcomes[:, None]), np.array(typicals)[:, None])

    def learn_radii(self, f, y, c, clip, decay):
        distances, allowed = np.abs(f - c), decay * self.allowances
        wrong = np.where(2 * distances > allowed, allowed / 2, allowed)
        judged = np.where(2 * np.abs(f - y) < abs(c - y), np.maximum(allowed, distances), wrong)
        self.allowances = np.where(distances > clip, judged, allowed)
        self.deviations += 0.03 * (np.minimum(distances, clip) - self.deviations)

    def learn_skills(self, errors, typicals):
        scale = self.typical_scale
        scale.take(typicals[:, 0])
        usual = np.sqrt((self.own + 3) / (self.typical + 3)) * scale.value
        excess = np.minimum(
            errors - typicals, np.clip(3 * usual, scale.peak, None).clip(0, scale.limit)
        )
        clipped = np.minimum(typicals, scale.limit) + 0 * errors
        new = (np.array([(clipped + excess).clip(0), clipped]) / scale.value) ** 2
        fading = self.decay * min(scale.shift, 1 / self.decay) ** 2
        self.by_step = fading * self.by_step + new
        self.own = fading * self.own + new[0].sum(axis=0) / len(errors) ** 0.5
        self.typical = fading * self.typical + new[1].sum(axis=0) / len(errors) ** 0.5


class ClippedRule:
    def __init__(self, rule, prior, half_life):
        self.rule, self.widest = Reference(rule, len(prior), prior, half_life), 0

    def factor(self, width):
        factor = min(3 * self.widest / width, 1) if self.widest and width else 1
        self.widest = max(self.widest, factor * width)
        return factor

    def update(self, losses):
        factor = self.factor(np.nanmax(losses) - np.nanmin(losses))
        self.rule.update(factor * losses)
        return factor * losses


def passive_aggressive(w, guide, g, y):
    r = ((g - w @ g) / (y - w @ g)).clip(0)
    if not (guide * r).any():
        return w
    step = min(guide @ r / (guide @ r**2), 1)
    return (1 - step) * w + step * unit_sum(guide * r)


class Step:
    """The candidates, the stacking and the safeguard of one step ahead."""

    def __init__(self, prior, half_life, ridge, start):
        self.prior, self.ridge, self.start, self.shares = prior, ridge, start, start
        self.expert, self.poly, self.safeguard = (
            ClippedRule(rules.FlipFlop(), prior, half_life),
            ClippedRule(rules.MLPoly(), prior, half_life),
            ClippedRule(rules.FlipFlop(), [0.9, 0.1], half_life),
        )
        self.decay, self.rule_decay = decay_of(0.98, half_life), decay_of(1, half_life)
        self.scale, self.products = ErrorScale(), np.zeros((len(start), len(start)))
        self.drifting = self.fresh = prior
        self.totals, self.trusted = 0 * prior, prior > 0
        self.rounds, self.trailing, self.active = 0, 0, False

    def play(self, f, g, y, skills, s, pooled):
        """The forecast, made without y. Then it learns from y."""
        poly = self.poly.rule.weights() * self.trusted
        poly = unit_sum(poly if poly.any() else self.prior * self.trusted)
        middle = trimmed(g, skills) @ g
        said = np.array(
            [self.expert.rule.weights() @ g, poly @ g, middle, self.drifting @ g, self.fresh @ g]
            + [max(g.min(), middle - s), min(g.max(), middle + s)]
            + ([] if pooled is None else [pooled @ g])
        )
        best, second = np.sort(self.totals)[:2]
        stacked = said[0] if self.rounds >= 3 and best < 0.03 * second else self.shares @ said
        result = self.safeguard.rule.weights() @ [stacked, said[0]] if self.active else stacked

        self.rounds += 1
        self.totals = self.totals + self.expert.update((f - y) ** 2)
        self.guard((stacked - y) ** 2, (said[0] - y) ** 2)
        u = (poly + unit_sum(skills)) / 2
        self.drifting = passive_aggressive(0.9 * self.drifting + 0.1 * u, self.prior, g, y)
        self.fresh = passive_aggressive(u, u, g, y)
        self.poly.update(np.where(self.trusted, 2 * (said[1] - y) * (g - said[1]), np.nan))
        self.stack(said - y, stacked - y)
        self.trusted = np.abs(f - y) <= 30 * max(self.scale.value, abs(stacked - y))
        return result

    def guard(self, stacked, expert):
        if self.active:
            self.safeguard.update(np.array([stacked, expert]))
            return
        is_first = not self.safeguard.widest
        excess = 0 if np.isclose(stacked, expert, rtol=1e-10, atol=0) else stacked - expert
        excess *= self.safeguard.factor(abs(excess))
        self.trailing = 0 if is_first else self.rule_decay * self.trailing + excess
        self.active = (
            self.trailing > 1.000001 * max(22 / self.rounds, 1) ** 2 * self.safeguard.widest
        )
        if self.active:
            self.safeguard.update(np.array([self.trailing, 0]))

    def stack(self, errors, own):
        self.scale.take(np.array([own]))
        e = errors * min(1, self.scale.limit / np.abs(errors).max()) / self.scale.value
        fading = self.decay * min(self.scale.shift, 1 / 0.97) ** 2
        self.products = fading * self.products + np.outer(e, e)
        for corner, a in zip(np.eye(len(e)), range(len(e)), strict=True):
            way, share = corner - self.shares, self.shares[a]
            slope = way @ (self.products @ self.shares + self.ridge * (self.shares - self.start))
            curvature = way @ self.products @ way + self.ridge * way @ way
            if curvature > 1e-7:
                self.shares = self.shares + way * np.clip(
                    -slope / curvature, share / (share - 1), 1
                )


def least_squares(products, start, ridge):
    products, ridge = products / products.trace(), ridge / products.trace()
    return optimize.minimize(
        lambda w: w @ products @ w + ridge * np.sum((w - start) ** 2),
        start,
        jac=lambda w: 2 * products @ w + 2 * ridge * (w - start),
        bounds=[(0, 1)] * len(start),
        constraints=optimize.LinearConstraint(np.ones(len(start)), 1, 1),
        method="SLSQP",
        tol=1e-16,
    ).x


def pooled_weights(forecasts, outcomes, prior, half_life, partial):
    """For each window, the panel's weights and its skills by step."""
    (series, windows, steps, members), decay = forecasts.shape, decay_of(0.99, half_life)
    start = np.eye(members + 1)[-1] if partial else prior
    scales = [ErrorScale(0.99, np.inf) for _ in range(series)]
    products, squares = np.zeros((series, len(start), len(start))), np.zeros((series, 2))
    sums, found = np.zeros((2, steps, members)), [(start, np.ones((steps, members)))]
    for window in range(windows - 1):
        errors = forecasts[:, window] - outcomes[:, window, :, None]
        centres = np.median(errors, axis=2, keepdims=True)
        for scale, own in zip(scales, centres, strict=True):
            scale.take(own[:, 0])
        s, limit, shift = np.transpose([(x.value, x.limit, x.shift) for x in scales])[
            ..., None, None
        ]
        limit, distances = np.minimum(limit, 20 * s), errors - centres
        wild = (np.abs(distances) > 2 * limit) & (np.abs(errors) > np.abs(centres))
        distances = np.where(wild, np.sign(centres) * limit, distances)
        centres = centres.clip(-limit, limit) / s
        e = centres + distances.clip(-0.7 * limit, 0.7 * limit) / s

        sums = decay * sums + [(e**2).sum(axis=0), (centres**2 + 0 * e).sum(axis=0)]
        own, typical = sums.sum(axis=1)
        skills = ((typical + 3) / (own + 3)) ** 2 * step_factors(*sums, 10 * series**0.5)
        new = np.column_stack([(centres**2).sum(axis=(1, 2)), (e**2).mean(axis=2).sum(axis=1)])
        squares = decay * shift[:, 0] ** 2 * squares + new
        v = np.minimum(6 * squares[:, 0] / squares[:, 1], 1)
        v *= squares[:, 0].sum() / (v @ squares[:, 0])
        if partial:
            middles = [
                [trimmed(row, prior * skills[h]) @ row for h, row in enumerate(x)] for x in e
            ]
            e = np.dstack([e, middles])
        products = decay * shift**2 * products + e.transpose(0, 2, 1) @ e
        ridge = steps * series**0.5 if partial else 10
        found.append((least_squares(np.tensordot(v, products, 1), start, ridge), skills))
    return found


def blend(forecasts, outcomes, prior, half_life=None, pooling="none", has_cutoffs=True):
    """Series x windows x steps."""
    prior, combined, steps = unit_sum(np.array(prior)), np.empty(outcomes.shape), outcomes.shape[2]
    partial, start = pooling == "partial", np.eye(7)[2]
    if pooling != "none":
        panel = pooled_weights(forecasts, outcomes, prior, half_life, partial)
        start = np.eye(8)[[2, 7]].mean(axis=0)
    if pooling == "complete":
        return np.einsum("swhk,wk->swh", forecasts, [weights for weights, _ in panel])
    for i, windows in enumerate(forecasts):
        statistics = Statistics(steps, prior, half_life)
        states = [Step(prior, half_life, min(3 * steps, 30), start) for _ in range(steps)]
        for t, window in enumerate(windows):
            for h, (f, state) in enumerate(zip(window, states, strict=True)):
                g, pooled = statistics.winsorised(f), None
                skills = statistics.skills(h) * (1 if has_cutoffs else state.trusted)
                if partial:
                    weights, by_step = panel[t]
                    pooled = weights[:-1] + weights[-1] * trimmed(g, prior * by_step[h])
                y, s = outcomes[i, t, h], statistics.scale.value
                combined[i, t, h] = state.play(f, g, y, skills, s, pooled)
            statistics.learn(window, outcomes[i, t])
    return combined


class LevelMean:
    def __init__(self):
        self.value, self.count, self.latest = 0, 0, [0, 0]

    def take(self, sizes):
        size = min(sizes.mean(), 10 * self.value) if self.count else sizes.mean()
        self.count = 0.97 * self.count + len(sizes)
        self.value += (size - self.value) * len(sizes) / self.count
        least, most = min(three := [*self.latest, sizes.mean()]), max(three)
        if least > 3 * self.value or (least > 0 and most < self.value / 10):
            self.value, self.count = max(least, most / 3), 3 * len(sizes)
        self.latest = three[1:]

    def over(self, values):
        return values / self.value if self.value else np.ones(len(values))


def widths(forecasts, combined, outcomes):
    """Of one series: the widths without the step's factor, and the errors in their own scale."""
    spread, size, error, found = LevelMean(), LevelMean(), LevelMean(), []
    for f, m, y in zip(forecasts, combined, outcomes, strict=True):
        distances = np.abs(f - m[:, None])
        spreads = np.minimum(distances, 3 * np.median(distances, axis=1)[:, None]).mean(axis=1)
        row = 0.3 + 0.2 * spread.over(spreads) + 0.5 * size.over(np.abs(m))
        width, errors = row * error.value, np.abs(y - m) / row
        spread.take(spreads), size.take(np.abs(m)), error.take(errors)
        found.append((width, errors / error.value))
    return np.transpose(found, (1, 0, 2))


def bands(forecasts, combined, outcomes, quantiles, half_life=None):
    """Quantiles x series x windows x steps, for series that share their scores and are positive."""
    width, sizes = np.transpose([*map(widths, forecasts, combined, outcomes)], (1, 0, 2, 3))
    edges, decay = np.sinh(np.linspace(-1, 1, 97) * np.arcsinh(40)) / 2, decay_of(0.995, half_life)
    counts = 50 * np.diff([0, *stats.t.cdf(edges[1:-1] / 1.1, 4), 1])
    logs = np.log(np.arange(outcomes.shape[2]) + 1)
    sums, seen, found = 0 * logs, 0 * logs, np.full((len(quantiles), *outcomes.shape), np.nan)
    for t in range(outcomes.shape[1]):
        if t:
            relative, offsets = sums * seen.sum() / sums.sum(), logs - seen @ logs / seen.sum()
            power = np.clip((20 * 0.25 + offsets @ relative) / (20 + offsets**2 @ seen), 0, 1)
            issued = width[:, t] * (relative + 30 * np.exp(power * offsets)) / (seen + 30)
            scores = np.interp(quantiles, np.append(0, unit_sum(counts).cumsum()), edges)
            scores = np.where(np.less(quantiles, 0.5), scores.clip(max=0), scores.clip(0))
            found[:, :, t] = combined[:, t] + scores[:, None, None] * issued
            new = np.histogram(((outcomes - combined)[:, t] / issued).clip(-19.9, 19.9), edges)[0]
        counts = decay * counts + (new if t else 0)
        sums, seen = decay * sums + sizes[:, t].clip(max=10).sum(axis=0), decay * seen + len(sizes)
    return found.clip(0)
