"""One table of tests for all rules. A new rule needs only its entry in `reference.py`."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from skhedge import ForecastCombiner, rules
from tests.reference import ALL_RULES, Reference, reference_weights

SCALE_FREE = [
    rules.FollowTheLeader(),
    rules.AdaHedge(),
    rules.FlipFlop(),
    rules.FlipFlop(phi=2, alpha=1),
    rules.NormalHedge(),
    rules.MLPoly(),
    rules.BOA(),
]
every_rule = pytest.mark.parametrize("rule", ALL_RULES, ids=repr)


def test_the_table_is_complete():
    assert {type(rule) for rule in ALL_RULES} == set(rules.Rule.__subclasses__())


@every_rule
@pytest.mark.parametrize("experts", [2, 3, 10, 37, 1000])
def test_equals_a_plain_loop(rule, experts, rng):
    losses = rng.random((200, experts))
    trace = rule.run(losses)
    expected = reference_weights(rule, losses)
    assert_allclose(trace.weights, expected, atol=1e-9, rtol=0)
    assert_allclose(trace.loss, (expected * losses).sum(axis=1))
    assert_allclose(trace.regret, trace.loss.cumsum() - losses.cumsum(0).min(1), atol=1e-9)


@every_rule
@pytest.mark.parametrize("options", [{"prior": [5, 1, 0.2, 2]}, {"half_life": 15}], ids=str)
def test_honours_prior_and_half_life_or_says_so(rule, options, rng):
    if isinstance(rule, rules.FixedShare) and "half_life" in options:
        with pytest.raises(ValueError, match="FixedShare cannot honour half_life"):
            rule.start(4, **options)
        return
    losses = rng.normal(size=(200, 4))
    trace = rule.start(4, **options).run(losses)
    assert_allclose(trace.weights, reference_weights(rule, losses, **options), atol=1e-9)
    assert trace.regret[-1] == pytest.approx(trace.loss.sum() - losses.sum(0).min())


@every_rule
def test_batch_equals_stream_equals_pickled(rule, rng):
    losses = rng.normal(size=(60, 5))
    trace = rule.run(losses)
    learner = rule.start(5)
    for t, row in enumerate(losses[:40]):
        assert_array_equal(learner.weights, trace.weights[t])
        learner.update(row)
        learner = pickle.loads(pickle.dumps(learner))
        assert learner.regret == trace.regret[t]
    rest = learner.run(losses[40:])
    assert_array_equal(rest.weights, trace.weights[40:])
    assert_array_equal(rest.regret, trace.regret[40:])
    assert learner.regret_bound == (None if trace.regret_bound is None else trace.regret_bound[-1])


@every_rule
def test_one_expert(rule, rng):
    trace = rule.run(rng.normal(size=(20, 1)))
    assert (trace.weights == 1).all()
    assert (trace.regret == 0).all()


@every_rule
def test_permuting_the_experts_permutes_the_weights(rule, rng):
    for losses in (rng.random((100, 11)), rng.integers(0, 2, (100, 11))):
        order = rng.permutation(11)
        permuted = rule.run(losses[:, order]).weights
        assert_allclose(permuted, rule.run(losses).weights[:, order], atol=1e-9)


@every_rule
def test_extreme_scales_leave_a_distribution(rule, rng):
    base = rng.uniform(-1, 1, (80, 4))
    wild = base * 10.0 ** rng.integers(-300, 300, base.shape)
    for losses in (base * 1e-320, base * 1e-150, base * 1e150, base * 1.7e308, wild, base * 0):
        trace = rule.run(losses)
        assert (trace.weights >= 0).all()
        assert_allclose(trace.weights.sum(axis=1), 1)
        assert np.isfinite(trace.regret).all()


@every_rule
def test_sitting_out_is_being_charged_the_mixture(rule, rng):
    losses = rng.random((80, 4))
    combiner = ForecastCombiner(rule=rule, mode="expert", loss="absolute_error")
    reference = Reference(rule, 4)
    absences = 0
    for t, row in enumerate(losses):
        weights = reference.weights()
        absent = rng.integers(4)
        if t and weights[absent] < 0.99:
            row[absent] = np.nan
            weights = np.where(np.arange(4) == absent, 0, weights)
            absences += 1
        forecast = combiner.predict_one(dict(enumerate(row)))
        assert forecast == pytest.approx(np.nansum(weights * row) / weights.sum(), abs=1e-9)
        combiner.learn_one(dict(enumerate(row)), 0.0)
        reference.update(row)
    assert combiner.summary()["rounds_sat_out"].sum() == absences > 30


@every_rule
def test_the_others_share_when_the_only_leader_sits_out(rule):
    combiner = ForecastCombiner(rule=rule, mode="expert").fit([[0, 1e3, 1e3]] * 50, [0] * 50)
    assert combiner.predict([[np.nan, 10, 20]]) == pytest.approx(15)


@every_rule
def test_parameters_clone(rule):
    assert clone(rule).get_params() == rule.get_params()


@pytest.mark.parametrize("rule", SCALE_FREE, ids=repr)
@pytest.mark.parametrize("scale", [1e-150, 0.1, 1 / 3, 7.0, 1e150])
def test_scale_and_shifts_change_nothing(rule, scale, rng):
    for trial in range(40):
        losses = rng.integers(0, 2 + trial % 3, (200, 3)) if trial % 4 else rng.random((200, 3))
        shifts = rng.normal(size=(200, 1)) * 10 if trial % 2 else 3
        mapped = rule.run(scale * losses + scale * shifts)
        assert_allclose(mapped.weights, rule.run(losses).weights, atol=1e-7)


@pytest.mark.parametrize("rule", SCALE_FREE, ids=repr)
def test_level_rounds_change_nothing(rule, rng):
    losses = rng.integers(0, 2, (100, 7)) / 10
    padded = np.repeat(rng.normal(size=(200, 1)) * 10.0 ** rng.integers(-9, 99, (200, 1)), 7, 1)
    padded[1::2] = losses
    assert_allclose(rule.run(padded).weights[1::2], rule.run(losses).weights, atol=1e-12)
