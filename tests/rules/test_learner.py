import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skhedge import datasets, rules


def test_an_infinite_rate_follows_the_leader(rng):
    losses = rng.random((50, 3))
    expected = rules.FollowTheLeader().run(losses).weights
    assert_array_equal(rules.Hedge(math.inf).run(losses).weights, expected)


def test_a_hopeless_expert_makes_no_ties(rng):
    losses = rng.random((200, 3))
    with_hopeless = np.column_stack([losses, np.full(200, 1e200)])
    rule = rules.FollowTheLeader()
    assert_array_equal(rule.run(with_hopeless).weights[1:, :3], rule.run(losses).weights[1:])


@pytest.mark.parametrize("losses", [[[1, 1 + 1e-13]], [[1, 0], [0, 1 + 1e-12]]])
def test_a_small_true_lead_is_no_tie(losses):
    learner = rules.FollowTheLeader().start(2)
    learner.run(losses)
    assert learner.weights.tolist() == [1, 0]


def test_tiny_weights_are_accurate():
    deficits = np.linspace(0, 690, 1000)
    learner = rules.Hedge().start(1000)
    learner.update(deficits)
    assert_allclose(learner.weights / learner.weights[0], np.exp(-deficits), rtol=3e-13)


def test_memory_does_not_grow(rng):
    learner = rules.FlipFlop().start(5)
    size = len(pickle.dumps(learner))
    learner.run(rng.random((10_000, 5)))
    assert len(pickle.dumps(learner)) == size


def test_any_array_layout(rng):
    losses = rng.integers(0, 9, (30, 4))
    frozen = losses.astype(float)
    frozen.flags.writeable = False
    expected = rules.AdaHedge().run(losses.tolist()).weights
    for variant in (np.asfortranarray(losses), losses.astype("f4"), frozen):
        assert_array_equal(rules.AdaHedge().run(variant).weights, expected)


def test_a_learner_is_cut_off_from_its_rule_and_its_readers():
    rule = rules.Hedge(1.0)
    learner = rule.start(2)
    rule.set_params(eta=50)
    learner.weights[:] = 7
    learner = pickle.loads(pickle.dumps(learner))
    learner.update([0, 1])
    assert learner.weights[0] == pytest.approx(1 / (1 + math.exp(-1)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rules.FlipFlop(phi=1).start(2), "phi"),
        (lambda: rules.FlipFlop(alpha=0).start(2), "alpha"),
        (lambda: rules.Hedge(math.nan).start(2), "eta"),
        (lambda: rules.SafeHedge(0.5).start(2), "horizon"),
        (lambda: rules.FixedShare(1, 2).start(2), "share"),
        (lambda: rules.AdaHedge().start(0), "n_experts"),
        (lambda: rules.AdaHedge().start(2, prior=[1]), "prior"),
        (lambda: rules.AdaHedge().start(2, prior=[1, 0]), "prior"),
        (lambda: rules.AdaHedge().start(2, half_life=0), "half_life"),
        (lambda: rules.AdaHedge().run([1, 2]), "a row per round"),
        (lambda: datasets.make_paper_losses(5), "experiment"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("bad", [[1], [1, 2, 3], [1, np.nan], [np.inf, 1], [1, None], ["a", 1]])
def test_refused_losses_change_nothing(bad):
    learner = rules.FlipFlop().start(2)
    learner.update([0, 1])
    before = pickle.dumps(learner)
    with pytest.raises(ValueError, match="losses"):
        learner.update(bad)
    with pytest.raises(ValueError, match="losses"):
        learner.run([[1, 0], bad])
    assert pickle.dumps(learner) == before
