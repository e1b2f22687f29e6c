"""docs/method.md in plain NumPy, for three or more members who always answer.

Forecasts are series x windows x steps x members. Windows are aligned and do not overlap.
The blend of ensembles is in reference_ensemble.py.
"""

from functools import reduce

import numpy as np
from scipy import optimize, stats

from skhedge import rules
from tests.reference import Reference


def unit_sum(weights):
    return weights / weights.sum()


def decay_of(usual, half_life):
    return usual if half_life is None else min(usual, 0.5 ** (1 / half_life))


class Scale:
    """A running root mean square, or with `power=1` a running mean."""

    def __init__(self, decay=0.97, power=2, highest_peak=100, least_fall=10):
        self.least_fall = least_fall
        self.highest_peak = highest_peak
        self.decay = decay
        self.power = power
        self.value = self.count = self.peak = self.rounds = self.longest_lull = 0
        self.lull = []

    def largest(self):
        return max(10 * self.value, 3 * self.peak) if self.count else np.inf

    def take(self, errors):
        """Leaves the round's `limit`, and in `rescaling` the old unit over the new."""
        sizes = np.abs(np.atleast_1d(errors))
        limit = self.largest()
        old = self.value
        powers = np.minimum(sizes, limit) ** self.power
        if self.rounds == 1 and old > (most := 10 * powers.mean() ** (1 / self.power)):
            old = most
            self.peak = min(self.peak, 10 * most)
        self.count = self.decay * self.count + len(sizes)
        self.rounds += 1
        mean = old**self.power + (powers - old**self.power).sum() / self.count
        self.value = mean ** (1 / self.power)
        if 10 * sizes.max() < self.peak and self.highest_peak < np.inf:
            self.lull.append(powers.mean())
            self.fall(len(sizes))
        else:
            self.longest_lull, self.lull = max(0.99 * self.longest_lull, len(self.lull)), []
        self.peak = max(0.99 * self.peak, min(sizes.max(), self.highest_peak * self.value))
        self.limit = min(limit, self.largest())
        self.rescaling = old / self.value if old else 1

    def fall(self, sizes):
        n = len(self.lull)
        low = reduce(lambda mean, new: 0.7 * mean + 0.3 * new, self.lull) ** (1 / self.power)
        least = max(self.least_fall, 1000 ** (10 / n))
        if n >= max(10, 2 * self.longest_lull) and self.value / low > least:
            self.value, self.peak, self.lull = low, 3 * low, []
            self.count = min(self.count, 10 * sizes)

    def fading(self):
        return min(self.rescaling, 1 / 0.97) ** 2


class Stacking:
    def __init__(self, start, ridge, decay):
        self.start = self.shares = np.array(start, float)
        self.ridge = ridge
        self.decay = decay
        self.products = np.zeros((len(start), len(start)))

    def learn(self, errors, unit, limit, fading, weight=1):
        """The errors are of the candidates, or entries x candidates."""
        e = np.atleast_2d(errors) / max(unit, unit * np.abs(errors).max() / limit)
        self.products = self.decay * fading * self.products + weight * e.T @ e
        for a, corner in enumerate(np.eye(len(self.start))):
            way = corner - self.shares
            share = self.shares[a]
            slope = way @ (self.products @ self.shares + self.ridge * (self.shares - self.start))
            curvature = way @ self.products @ way + self.ridge * way @ way
            if curvature > 1e-7:
                step = np.clip(-slope / curvature, share / (share - 1), 1)
                self.shares = self.shares + step * way

    def learn_in(self, scale, errors):
        self.learn(errors, scale.value, scale.limit, scale.fading())


def trimmed(values, weights, cut=0.25):
    order = np.argsort(values)
    cut = max(cut, 1 / len(values))
    edges = np.append(0, unit_sum(weights[order]).cumsum()).clip(cut, 1 - cut)
    kept = np.diff(edges)[np.argsort(order)]
    ties = values[:, None] == values  # they share by their weights
    return unit_sum(weights * (ties @ kept) / np.maximum(ties @ weights, 1e-300))


def median(values, prior):
    return trimmed(values, prior, 0.5 - 0.5 / len(values)) @ values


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
        self.scale, self.typical_scale, self.change = Scale(), Scale(), Scale(power=1)
        self.allowances, self.misses, self.own, self.typical = np.zeros((4, len(prior)))
        self.by_step, self.latest, self.level = np.zeros((2, steps, len(prior))), None, 0

    def locate(self, f):
        if self.change.count > 1:
            f = f[self.misses <= 9 * max(self.misses.min(), self.change.value)]
        if len(f) == 2 and self.latest is not None:
            c = np.clip(self.latest, f.min(), f.max())
            return c, min(np.abs(f - c).max(), max(np.abs(f - c).min(), abs(self.latest - c)))
        return np.median(f), np.sort(np.abs(f - np.median(f)))[(len(f) - 1) // 2]

    def winsorised(self, f):
        (c, spread), s = self.locate(f), self.scale.value
        radius = np.maximum(3 * max(spread, s), 2 * self.allowances)
        g = np.where(np.abs(f - c) > 3 * radius, c, f.clip(c - radius, c + radius))
        return np.where(np.abs(f - self.level) < 6 * s, f, g)

    def foresees(self, f):
        c, spread = self.locate(f)
        distances = np.abs(f - c)
        return (9 * max(spread, self.scale.value) < distances) & (distances <= 2 * self.allowances)

    def skills(self, step):
        factors = step_factors(*self.by_step, 10)[step] if self.by_step.any() else 1
        return self.prior * ((self.typical + 3) / (self.own + 3)) ** 1.5 * factors

    def learn(self, window, outcomes):
        typicals = []
        centres, spreads = np.transpose([self.locate(f) for f in window])
        for f, y, c, spread in zip(window, outcomes, centres, spreads, strict=True):
            miss = np.abs(f - y)
            most = 3 * np.maximum(miss, self.change.value)
            self.misses = np.minimum(0.7 * self.misses + 0.3 * miss, most)
            self.learn_allowances(f, y, c, 3 * max(spread, self.scale.value))
            near = (f == f[f <= c].max()) | (f == f[f >= c].min())
            typicals.append(np.average(np.abs(f - y), weights=self.prior * near))
        self.learn_scale(centres - outcomes, centres, outcomes)
        self.learn_skills(np.abs(window - outcomes[:, None]), np.array(typicals)[:, None])

    def learn_scale(self, errors, centres, outcomes):
        if self.latest is None:
            self.level = outcomes[0]
            changes = (outcomes - centres)[1:]
        else:
            changes = outcomes - self.latest
        if len(changes):
            self.change.take(changes)
        self.scale.take(errors)
        self.latest = outcomes[-1]
        most = min(self.change.value, self.scale.value)
        self.level += 0.03 * np.clip(self.latest - self.level, -most, most)

    def learn_allowances(self, f, y, c, clip):
        distances = np.abs(f - c)
        allowed = self.allowances
        wrong = np.where(2 * distances > allowed, allowed / 2, allowed)
        judged = np.where(2 * np.abs(f - y) < abs(c - y), np.maximum(allowed, distances), wrong)
        self.allowances = np.where(distances > clip, judged, allowed)

    def learn_skills(self, errors, typicals):
        scale = self.typical_scale
        scale.take(typicals[:, 0])
        usual = np.sqrt((self.own + 3) / (self.typical + 3)) * scale.value
        excess = np.minimum(
            errors - typicals, np.clip(3 * usual, scale.peak, None).clip(0, scale.limit)
        )
        clipped = np.minimum(typicals, scale.limit) + 0 * errors
        new = (np.array([(clipped + excess).clip(0), clipped]) / scale.value) ** 2
        fading = self.decay * scale.fading()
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
    """The candidates, the stacking, the fallback and the safeguard of one step ahead."""

    def __init__(self, prior, half_life, ridge, start):
        self.prior = prior
        self.expert = ClippedRule(rules.FlipFlop(), prior, half_life)
        self.poly = ClippedRule(rules.MLPoly(), prior, half_life)
        self.safeguard = ClippedRule(rules.FlipFlop(), [0.9, 0.1], half_life)
        self.rule_decay = decay_of(1, half_life)
        self.scale = Scale(least_fall=1000)
        self.stacking = Stacking(start, ridge, decay_of(0.98, half_life))
        self.fallback = Stacking([0.6, 0.2, 0.2], 10, decay_of(0.98, half_life))
        self.drifting = self.fresh = prior
        self.totals = 0 * prior
        self.rounds = self.trailing = 0
        self.active = False

    def play(self, f, g, y, skills, s, pooled, shares, foresees, peak):
        """The forecast and the two plain rules, made without y. Then it learns from y."""
        poly = self.poly.rule.weights()
        middle = trimmed(g, skills) @ g
        said = np.array(
            [self.expert.rule.weights() @ g, poly @ g, middle, self.drifting @ g, self.fresh @ g]
            + [max(g.min(), middle - s), min(g.max(), middle + s)]
            + ([] if pooled is None else [pooled @ g])
        )
        stacked = self.stacking.shares @ said
        plain = np.array([stacked, median(g, self.prior), self.prior @ g])
        if shares is None:
            own, *others = self.fallback.products.diagonal()
            shares = self.fallback.shares if self.rounds and min(others) - own <= 10 else [1, 0, 0]
        best, second = np.sort(self.totals)[:2]
        errors = self.stacking.products.diagonal()
        keeps_up = errors[0] <= max(errors[2], self.fallback.products[2, 2])
        is_exact = self.rounds >= 3 and best < 0.03 * second and keeps_up
        trust = 1 if is_exact else self.expert.rule.weights() @ foresees
        unguarded = trust * said[0] + (1 - trust) * (shares @ plain)
        result = self.safeguard.rule.weights() @ [unguarded, said[0]] if self.active else unguarded

        self.rounds += 1
        overruled = (g == np.median(f)) & (g != f)
        if (100 * (f - y) ** 2 < (said[0] - y) ** 2)[overruled].any():
            for rule in (self.expert, self.poly):
                rule.widest = max(rule.widest, (said[0] - y) ** 2)
        untried = peak - 3 * self.expert.widest
        self.totals = self.totals + self.expert.update((f - y) ** 2)
        self.guard((unguarded - y) ** 2, (said[0] - y) ** 2, untried)
        u = (poly + unit_sum(skills)) / 2
        self.drifting = passive_aggressive(0.9 * self.drifting + 0.1 * u, self.prior, g, y)
        self.fresh = passive_aggressive(u, u, g, y)
        self.poly.update(2 * (said[1] - y) * (g - said[1]))
        self.scale.take(stacked - y)
        self.stacking.learn_in(self.scale, said - y)
        self.fallback.learn_in(self.scale, plain - y)
        return result, *plain[1:]

    def guard(self, stacked, expert, untried):
        if self.active:
            self.safeguard.update(np.array([stacked, expert]))
            return
        is_first = not self.safeguard.widest
        excess = 0 if np.isclose(stacked, expert, rtol=1e-10, atol=0) else stacked - expert
        excess *= self.safeguard.factor(abs(excess))
        self.trailing = 0 if is_first else self.rule_decay * self.trailing + excess
        youth = max(44 / self.rounds, 1)
        self.active = self.trailing > 1.000001 * youth**2 * max(self.safeguard.widest, untried)
        if self.active:
            self.safeguard.update(np.array([self.trailing, 0]))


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


def pooled_weights(forecasts, outcomes, prior, half_life, partial, ridge):
    """For each window, the panel's weights and its skills by step."""
    (series, windows, steps, members), decay = forecasts.shape, decay_of(0.99, half_life)
    start = np.eye(members + 1)[-1] if partial else prior
    scales = [Scale(0.99, highest_peak=np.inf) for _ in range(series)]
    products, squares = np.zeros((series, len(start), len(start))), np.zeros((series, 2))
    sums, found = np.zeros((2, steps, members)), [(start, np.ones((steps, members)))]
    for window in range(windows - 1):
        errors = forecasts[:, window] - outcomes[:, window, :, None]
        centres = np.median(errors, axis=2, keepdims=True)
        for scale, own in zip(scales, centres, strict=True):
            scale.take(own[:, 0])
        s, limit, rescaling = np.transpose([(x.value, x.limit, x.rescaling) for x in scales])[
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
        squares = decay * rescaling[:, 0] ** 2 * squares + new
        v = np.minimum(6 * squares[:, 0] / squares[:, 1], 1)
        v *= squares[:, 0].sum() / (v @ squares[:, 0])
        if partial:
            trimmed_means = [
                [trimmed(row, prior * skills[h]) @ row for h, row in enumerate(x)] for x in e
            ]
            e = np.dstack([e, trimmed_means])
        products = decay * rescaling**2 * products + e.transpose(0, 2, 1) @ e
        found.append((least_squares(np.tensordot(v, products, 1), start, ridge), skills))
    return found


def blend(forecasts, outcomes, prior, half_life=None, pooling="none"):
    """Series x windows x steps."""
    prior = unit_sum(np.array(prior))
    series, windows, steps = outcomes.shape
    if pooling == "none":
        return played(forecasts, outcomes, prior, half_life, None, [None] * windows)[..., 0]
    if pooling == "complete":
        panel = pooled_weights(forecasts, outcomes, prior, half_life, False, 10)
        return np.einsum("swhk,wk->swh", forecasts, [weights for weights, _ in panel])
    ridge = max(steps * series**0.5, 30)
    panel = pooled_weights(forecasts, outcomes, prior, half_life, True, ridge)
    alone = np.eye(3)[0]
    plain = played(forecasts, outcomes, prior, half_life, panel, [alone] * windows)
    learned = pooled_weights(
        plain, outcomes, np.array([0.87, 0.065, 0.065]), half_life, False, ridge
    )
    fallback = [alone] + [shares for shares, _ in learned[1:]]
    return played(forecasts, outcomes, prior, half_life, panel, fallback)[..., 0]


def played(forecasts, outcomes, prior, half_life, panel, fallback):
    """The result, the median and the mean, along a last axis."""
    combined = np.empty((*outcomes.shape, 3))
    steps = outcomes.shape[2]
    start = np.eye(8)[[2, 7]].mean(axis=0) if panel else np.eye(7)[2]
    for i, windows in enumerate(forecasts):
        statistics = Statistics(steps, prior, half_life)
        states = [Step(prior, half_life, min(3 * steps, 30), start) for _ in range(steps)]
        for t, window in enumerate(windows):
            for h, (f, state) in enumerate(zip(window, states, strict=True)):
                g = statistics.winsorised(f)
                pooled = None
                if panel:
                    weights, by_step = panel[t]
                    pooled = weights[:-1] + weights[-1] * trimmed(g, prior * by_step[h])
                known = statistics.skills(h), statistics.scale.value, pooled, fallback[t]
                peak = statistics.typical_scale.peak**2 * (1 - 1 / steps)
                combined[i, t, h] = state.play(
                    f, g, outcomes[i, t, h], *known, statistics.foresees(f), peak
                )
            statistics.learn(window, outcomes[i, t])
    return combined


def quantiles(forecasts, outcomes, levels):
    """Rows x levels before sorting, from one series' rows x levels x members."""
    prior = np.ones(forecasts.shape[2])
    statistics = Statistics(1, prior, None)
    own, typical = np.zeros((2, len(prior)))
    loss, distance, steepness = Scale(), Scale(), Scale()
    fallback = Stacking([0.5, 0.5], 3, 0.99)
    for row, y in zip(forecasts, outcomes, strict=True):
        skills = ((typical + 3) / (own + 3)) ** 4
        clipped = map(statistics.winsorised, row)
        said = np.array([[trimmed(g, skills) @ g, median(g, prior)] for g in clipped])
        yield (combined := said @ fallback.shares)

        centres = np.median(row, axis=1)
        errors = np.column_stack([row, centres]) - y
        *losses, usual = (errors * ((errors > 0) - levels[:, None])).sum(axis=0)
        loss.take(usual)
        usual_part = min(usual, loss.limit)
        excess = np.minimum(losses - usual, loss.limit)
        own = 0.99 * own + (usual_part + excess).clip(0) / loss.value
        typical = 0.99 * typical + usual_part / loss.value
        statistics.learn_scale(np.abs(centres - y).mean(), y, np.array([y]))

        slopes = (combined > y) - levels
        per_slope = distance.value / steepness.value if distance.rounds > 1 else None
        distance.take(np.linalg.norm(combined - y))
        steepness.take(np.linalg.norm(slopes))
        residuals = slopes * (per_slope or distance.value / steepness.value)
        fallback.learn_in(distance, said + (residuals - combined)[:, None])


def capped_mean(distances):
    """The mean in which each counts at most twice that mean."""
    mean = distances.mean()
    return optimize.brentq(lambda s: distances.clip(max=2 * s).mean() / s - 1, mean / 1e9, 2 * mean)


def bands(forecasts, combined, outcomes, levels, half_life=None):
    """Windows x steps x levels, of one series."""
    error, ratio, usual_size = (Scale(decay_of(0.99, half_life), 1) for _ in range(3))
    edges = np.sinh(np.linspace(-1, 1, 97) * np.arcsinh(40)) / 2
    counts = 100 * np.diff([0, *stats.t.cdf(edges[1:-1] / 1.05, 4), 1])
    steps = np.arange(outcomes.shape[1]) + 1
    found = np.full((*outcomes.shape, len(levels)), np.nan)
    negative_share = 0

    def shape(spread, m):
        k = 0.3 * error.value
        size = np.abs(m) + 10 * negative_share * usual_size.value
        return (spread + k) ** (1 / 3) * (size + k) ** 0.55 * steps**0.25

    for t, (f, m, y) in enumerate(zip(forecasts, combined, outcomes, strict=True)):
        spread = np.array([*map(capped_mean, np.abs(f - m[:, None]))]).clip(max=error.largest())
        own = shape(spread, m) * ratio.value
        width = np.maximum(own, (ratio.count * own + 3 * 1.5 * spread) / (ratio.count + 3))
        if t:
            places = np.interp(
                levels, np.append(0, unit_sum(counts).cumsum()), np.arcsinh(2 * edges)
            )
            scores = np.sinh(places) / 2
            scores = np.where(np.less(levels, 0.5), scores.clip(max=0), scores.clip(0))
            floor = np.where((m < 0) | (outcomes[:t] < 0).any(), -np.inf, 0)
            found[t] = np.maximum(m[:, None] + width[:, None] * scores, floor[:, None])
        for count, outcome in enumerate(y, 1):
            negative_share += ((outcome < 0) - negative_share) / (error.count + count)
        usual_size.take(m)
        error.take(y - m)
        ratio.take(np.abs(y - m).clip(max=error.limit) / shape(spread, m))
        teaches = (np.abs(y - m) + spread > 0.01 * error.value) & (np.abs(y - m) < 1000 * width)
        if t and teaches.any():
            new = np.histogram(((y - m) / width)[teaches].clip(-19.9, 19.9), edges)[0]
            counts = decay_of(0.995, half_life) * counts + new
    return found


class Correction:
    """What the corrections of numbers and of probabilities share. Labels come at once."""

    def __init__(self, entries, is_ensemble):
        self.is_ensemble = is_ensemble
        self.ridge = 10 if is_ensemble else 30
        self.means = np.zeros((entries, 4))
        self.coefficients, self.moments = np.zeros((2, 12))
        self.curvature = np.zeros((12, 12))
        self.fallback = Stacking([0.6, 0.4], 3, 0.999)
        self.leaders = []
        self.totals = 0

    def features(self, own, differences):
        unused = np.zeros((len(own), 7 - len(self.leaders)))
        return np.column_stack([self.means, own, differences[:, self.leaders], unused])

    def newton_step(self, hessian, descent):
        self.curvature = 0.999 * self.curvature + hessian
        self.moments = 0.999 * self.moments + hessian @ self.coefficients + descent
        matrix = self.curvature + self.ridge * np.eye(12)
        rest = self.moments - np.triu(matrix, 1) @ self.coefficients
        self.coefficients = np.linalg.solve(np.tril(matrix), rest)

    def add_residuals(self, residuals):
        self.means += [1, 0.3, 0.03, 0.005] * (np.reshape(residuals, (-1, 1)) - self.means)

    def add_losses(self, losses):
        """There are at most seven members, of whom the best left joins in each round."""
        self.totals = self.totals + losses
        others = [k for k in np.argsort(self.totals, kind="stable") if k not in self.leaders]
        self.leaders += others[: self.is_ensemble]


def corrected_numbers(forecasts, combined, outcomes, is_ensemble):
    """For outcomes that are far above zero."""
    state = Correction(1, is_ensemble)
    scale = Scale()
    for f, m, y in zip(forecasts, combined, outcomes, strict=True):
        differences = np.where(np.abs(f - m) > 10 * scale.value, 0, f - m)
        (x,) = state.features([0], differences[None])
        said = m + np.array([x @ state.coefficients, 0])
        yield (corrected := state.fallback.shares @ said)

        before = scale.value
        scale.take(corrected - y)
        if scale.rounds > 1:
            wanted = corrected - m + np.clip(y - corrected, -scale.limit, scale.limit)
            x = x / scale.value
            state.newton_step(np.outer(x, x), x * (wanted / scale.value - x @ state.coefficients))
            most = 10 * min(before, scale.value)
            state.add_residuals(corrected - m + np.clip(y - corrected, -most, most))
        state.fallback.learn_in(scale, said - y)
        state.add_losses((f - y) ** 2)


def corrected_classes(forecasts, combined, targets, sample_weights, is_ensemble):
    """Forecasts are rows x classes x members, and targets are one-hot."""
    state = Correction(targets.shape[1], is_ensemble)
    intercepts, curvatures = np.zeros((2, targets.shape[1]))
    usual_weight = Scale(0.999, 1)
    for f, p, target, given in zip(forecasts, combined, targets, sample_weights, strict=True):
        own = np.log(p + 0.01)
        x = state.features(own, np.log(f + 0.01) - own[:, None])
        q = unit_sum(p * np.exp(intercepts + x @ state.coefficients))
        said = np.column_stack([q, p])
        yield said @ state.fallback.shares

        usual_weight.take(given)
        weight = given / usual_weight.value
        x = x - q @ x
        state.newton_step(weight * x.T * (q + target) / 2 @ x, weight * (target - q) @ x)
        ridge = 3 + state.ridge * 0.99 ** (usual_weight.rounds - 1)
        curvatures = 0.999 * curvatures + weight * (q * (1 - q) + (target - q) ** 2) / 2
        descent = weight * (target - q) - 0.001 * ridge * intercepts
        intercepts = intercepts + descent / (curvatures + ridge)
        state.add_residuals(target - p)
        state.fallback.learn(said - target[:, None], 0.4, 10, 1, weight)
        state.add_losses(given * ((f - target[:, None]) ** 2).sum(axis=0))
