"""The FlipFlop paper's figures and theorems."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skhedge import datasets, rules

# FTL, Hedge(1), SafeHedge, AdaHedge, FlipFlop, CBMS, tuned VariationHedge, NormalHedge
REGRETS = {
    1: "499.75 122.586871871 9.547861178 13.170342041 31.672835707 14.175602091 3.542778156 "
    "27.595324329",
    2: "0.5 75.488452596 10.241043740 13.384076798 0.5 14.392540585 4.278166994 0.5",
    3: "0.5 2.035444960 13.504735167 14.659975502 0.5 14.667397621 10.373038173 0.5",
    4: "0.5 1.252038778 11.764268276 1.472313747 0.5 1.398210641 22.324132502 0.5",
}
TOTALS = {1: [499.5, 500], 2: [501, 499], 3: [508, 492], 4: [532, 468]}
FLIPFLOPS = [rules.FlipFlop(*pair) for pair in [(2.37, 1.243), (3, 2), (1.1, 0.05), (1.5, 20)]]


@pytest.mark.parametrize("experiment", REGRETS)
def test_experiments(experiment):
    losses = datasets.make_paper_losses(experiment)
    compared = [
        rules.FollowTheLeader(),
        rules.Hedge(),
        rules.SafeHedge(1000),
        rules.AdaHedge(),
        rules.FlipFlop(),
        rules.CBMS(),
        rules.VariationHedge.tuned(losses),
        rules.NormalHedge(),
    ]
    assert losses.sum(axis=0).tolist() == TOTALS[experiment]
    assert_array_equal(datasets.make_paper_losses(experiment, 7), losses[:7])
    expected = [float(regret) for regret in REGRETS[experiment].split()]
    assert_allclose([rule.run(losses).regret[-1] for rule in compared], expected, atol=1e-6, rtol=0)


@pytest.mark.parametrize(
    ("rule", "regret"),
    [
        (rules.AdaHedge(), 735.964732025),
        (rules.FlipFlop(), 466.198420185),
        (rules.FlipFlop(phi=3, alpha=2), 508.231846885),
    ],
)
def test_five_experts(rule, regret):
    t = np.arange(1, 501)[:, None]
    k = np.arange(1, 6)
    losses = (37 * t**2 * k + 11 * t * k**2 + k**3) % 101
    assert rule.run(losses).regret[-1] == pytest.approx(regret, abs=1e-6)


def games(rule, rng):
    """Random losses, and those of an adversary who hits the heaviest expert. With their prior."""
    for experts in (2, 3, 12):
        for prior in (np.ones(experts), rng.uniform(0.1, 1, experts)):
            yield rng.normal(size=(300, experts)) * 40 - 7, prior
            yield rng.integers(0, 2, (300, experts)).astype(float), prior
            yield rng.standard_cauchy((300, experts)), prior
            learner = rule.start(experts, prior)
            losses = np.zeros((300, experts))
            for row in losses:
                row[learner.weights.argmax()] = rng.uniform(0.5, 1)
                learner.update(row)
            yield losses, prior


def terms(losses, prior):
    """Per round: sigma, ln K and the root of the worst-case bounds."""
    excess = losses - losses.min(axis=1, keepdims=True)
    sigma = np.maximum.accumulate(excess.max(axis=1))
    best = excess.cumsum(axis=0).min(axis=1)
    t = np.arange(1, len(losses) + 1)
    log_k = math.log(prior.sum() / prior.min())
    return sigma, log_k, np.sqrt(best * (sigma * t - best) / t * log_k)


def play(rule, losses, prior):
    return rule.start(len(prior), prior).run(losses)


def test_follow_the_leader(rng):
    rule = rules.FollowTheLeader()
    for losses, prior in games(rule, rng):
        trace = play(rule, losses, prior)
        totals = losses.cumsum(axis=0)
        leads = totals == totals.min(axis=1, keepdims=True)
        changes = np.cumsum([True, *(leads[:-1] & ~leads[1:]).any(axis=1)])
        assert_allclose(trace.regret, trace.gap.cumsum(), atol=1e-8)
        assert_allclose(trace.regret_bound, terms(losses, prior)[0] * changes)
        assert (trace.regret <= trace.regret_bound + 1e-9).all()


def test_adahedge(rng):
    rule = rules.AdaHedge()
    for losses, prior in games(rule, rng):
        trace = play(rule, losses, prior)
        sigma, log_k, root = terms(losses, prior)
        variance = (trace.weights * (losses - trace.loss[:, None]) ** 2).sum(axis=1).cumsum()
        assert (trace.regret <= 2 * trace.gap.cumsum() + 1e-9).all()
        assert (trace.regret <= 2 * np.sqrt(variance * log_k) + sigma * (4 / 3 * log_k + 2)).all()
        assert_allclose(trace.regret_bound, 2 * root + sigma * (16 / 3 * log_k + 2))
        assert (trace.regret <= trace.regret_bound).all()


@pytest.mark.parametrize("rule", FLIPFLOPS[:2], ids=repr)
def test_flipflop_reports_the_lesser_of_the_papers_bounds(rule, rng):
    phi = rule.phi
    alpha = rule.alpha
    c1 = phi / (phi - 1) + phi / alpha + 2
    c2 = phi / alpha
    hard = datasets.make_paper_losses(1), np.ones(2)
    for losses, prior in [*games(rule, rng), hard]:
        sigma, log_k, root = terms(losses, prior)
        leader = play(rules.FollowTheLeader(), losses, prior).regret
        factor = phi * alpha / (phi - 1) + 2 * alpha
        easy = (factor + 1) * leader + sigma * factor
        worst = c1 * root + sigma * (c1 * (c1 + 2 / 3) * log_k + c1 * (c2 * log_k) ** 0.5 + c1 + c2)
        assert_allclose(play(rule, losses, prior).regret_bound, np.minimum(easy, worst))


@pytest.mark.parametrize("rule", [*FLIPFLOPS, rules.Hedge(0.3), rules.SafeHedge(50)], ids=repr)
def test_regret_never_exceeds_its_bound(rule, rng):
    for losses, prior in games(rule, rng):
        trace = play(rule, losses, prior)
        assert (trace.regret <= trace.regret_bound).all()


def test_no_bound_without_a_theorem():
    assert rules.MLPoly().start(2).regret_bound is None
    assert rules.AdaHedge().start(2, half_life=9).run([[0, 1]]).regret_bound is None


def test_regimes_and_rates():
    trace = rules.FlipFlop().run(datasets.make_paper_losses(1))
    assert np.isinf(trace.learning_rate[trace.regime == "flip"]).all()
    flop = trace.regime == "flop"
    assert_allclose(trace.learning_rate[flop][1:], math.log(2) / trace.gap[flop].cumsum()[:-1])
    assert set(rules.FlipFlop().run(datasets.make_paper_losses(2)).regime[1:]) == {"flop"}
    other = rules.BOA().run([[0, 1]])
    assert other.regime is None
    assert np.isnan([other.learning_rate, other.gap]).all()


def test_half_life_follows_a_new_leader(rng):
    losses = np.repeat([[0.0, 1], [1, 0]], [1000, 100], axis=0) + rng.random((1100, 2))
    assert rules.AdaHedge().start(2, half_life=20).run(losses).weights[-1, 1] > 0.9
    assert rules.AdaHedge().run(losses).weights[-1, 1] < 0.1
