import pickle

import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from skhedge import (
    AdaHedgeEnsemble,
    FlipFlopEnsemble,
    ForecastCombiner,
    HedgeEnsemble,
    combine,
    losses,
)
from tests.frames import MODELS, panel
from tests.models import Feature, Tally
from tests.test_late import delayed

MODES = ["expert", "gradient", "blend"]


@pytest.mark.parametrize("mode", MODES)
def test_a_shared_bias_is_removed_and_shown(mode, rng):
    table = panel(rng, series=1, rows=300)
    table["y"] += 20
    result = combine(table, mode=mode, correct=True, weights=True)
    assert abs((result.combined - table.y)[100:].mean()) < 0.3
    mixed = (result.filter(like="weight:").to_numpy() * table[MODELS]).sum(axis=1)
    assert_allclose(mixed + result.correction, result.combined)
    assert_allclose(mixed, combine(table, mode=mode).combined)
    assert "correction" not in combine(table, mode=mode, correct=True)


def test_the_combiner_corrects_alike(rng):
    table = panel(rng, series=1)
    table["y"] += 3
    combiner, said = ForecastCombiner(correct=True), []
    for x, y in zip(table[MODELS].to_dict("records"), table.y, strict=True):
        said.append(combiner.predict_one(x))
        combiner.learn_one(x, y)
    assert_allclose(said, combine(table, correct=True).combined)


def test_it_costs_little_without_a_bias_even_with_spikes(rng):
    table = panel(rng, series=1, rows=1000)
    table.loc[::50, "y"] += 100
    with_it, without = ((combine(table, correct=c).combined - table.y) ** 2 for c in (True, False))
    calm = table.index % 50 > 0
    assert with_it[calm].mean() < 1.15 * without[calm].mean()


def test_it_keeps_to_the_range_seen_so_far(rng):
    truth = rng.random(400)
    table = pd.DataFrame({"a": truth, "y": (truth - 0.4).clip(0)})
    assert combine(table, correct=True).combined.min() == 0
    assert combine(1 - table, correct=True).combined.max() == 1
    assert combine(table.assign(y=truth - 0.4), correct=True).combined.min() < -0.3


@pytest.mark.parametrize(
    ("loss", "level"),
    [("absolute_error", 0.5), (losses.Pinball(0.9), 0.9), (lambda y, f: abs(y - f), 0.5)],
)
def test_it_moves_to_the_optimum_of_the_loss(loss, level, rng):
    table = pd.DataFrame({"a": 3.0, "y": 5 + rng.exponential(size=2000)})
    result = combine(table, loss=loss, correct=True, mode="expert")[500:]
    assert (result.y < result.combined).mean() == pytest.approx(level, abs=0.025)


def test_it_uses_no_outcome_within_the_horizon(rng):
    table = panel(rng, series=1)
    changed = table.assign(y=table.y.mask(table.index >= 30, -1e3))
    clean, after = (combine(each, horizon=4, correct=True).combined for each in (table, changed))
    assert_array_equal(clean[:34], after[:34])
    assert clean[34] != after[34]


def test_correct_must_be_a_flag(rng):
    with pytest.raises(ValueError, match="correct must be True or False"):
        combine(panel(rng), correct="no")


def biased(rng):
    table = panel(rng, series=1, rows=200)
    return [Feature(model) for model in MODELS], table[MODELS], table.y + 20


@pytest.mark.parametrize("kind", [FlipFlopEnsemble, AdaHedgeEnsemble, HedgeEnsemble])
@pytest.mark.parametrize("mode", MODES)
def test_an_ensemble_corrects_on_the_stream_and_not_in_fit(kind, mode, rng):
    members, X, y = biased(rng)
    model, plain = (kind(members, mode=mode, correct=each).fit(X, y) for each in (True, False))
    assert_allclose(model.predict(X), plain.predict(X))
    model = pickle.loads(pickle.dumps(model.partial_fit(X, y)))
    assert abs((model.predict(X) - y).mean()) < 1
    assert model.predict_one(X.iloc[0].to_dict()) == pytest.approx(model.predict(X)[0])


def test_an_ensemble_with_late_labels_corrects_as_the_combiner_does(rng):
    members, X, y = biased(rng)
    rows, options = (
        list(zip(X.to_dict("records"), y, strict=True)),
        {"correct": True, "max_pending": 5},
    )
    models = FlipFlopEnsemble(members, **options), ForecastCombiner(mode="expert", **options)
    assert_allclose(*(delayed(model, rows, 5, pickled_at=50)[1] for model in models))


def test_a_classifier_refuses_it_and_a_member_may_have_its_name():
    with pytest.raises(ValueError, match="not for classifiers"):
        FlipFlopEnsemble([Tally()], correct=True).learn_one({}, 1)
    model = clone(FlipFlopEnsemble([("correct", Feature(0))]).set_params(correct=True))
    assert model.fit([[1.0]] * 9, [1.0] * 9).summary().index.tolist() == ["correct"]
    assert model.correct is True
