import pickle

import numpy as np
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
from tests.models import Feature, Tally, delayed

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


def test_a_quantile_is_calibrated_within_a_few_hundred_outcomes(rng):
    table = pd.DataFrame({"unique_id": np.arange(20).repeat(500), "y": rng.normal(size=10_000)})
    result = combine(table.assign(a=0.6), loss=losses.Pinball(0.9), correct=True, models=["a"])
    later = result[result.index % 500 >= 100]
    assert (later.y < later.combined).mean() > 0.865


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


@pytest.mark.parametrize("kind", ["ensemble", "combiner"])
def test_late_labels_and_a_pickle_leave_no_bias(kind, rng):
    members, X, y = biased(rng)
    rows = list(zip(X.to_dict("records"), y, strict=True))
    options = {"correct": True, "max_pending": 5}
    model = (
        FlipFlopEnsemble(members, **options) if kind == "ensemble" else ForecastCombiner(**options)
    )
    said, resumed = (delayed(clone(model), rows, 5, pickled_at=at)[1] for at in (None, 50))
    assert_allclose(said, resumed)
    assert abs(np.mean(said[-50:] - y[-50:])) < 1


def runs(rng, rows=1500):
    """A class stays for about 20 rows. The third first comes half-way."""
    labels = np.concatenate([rng.integers(0, 2, rows // 40), rng.integers(0, 3, rows // 40 + 1)])
    return np.array([*"abc"])[labels].repeat(20)[:rows].tolist()


def brier_of(model, labels, delay=0):
    total = 0
    for t, label in enumerate(labels):
        said = model.predict_proba_one({"t": t})
        assert not said or sum(said.values()) == pytest.approx(1)
        total += sum((said.get(each, 0) - (each == label)) ** 2 for each in {label, *said})
        if t >= delay:
            model.learn_one({"t": t - delay}, labels[t - delay])
    return total


def classifier(**options):
    return FlipFlopEnsemble([Tally(), Tally(50.0)], **options)


@pytest.mark.parametrize("mode", MODES)
def test_a_classifier_follows_runs_of_one_class(mode, rng):
    labels, corrected = runs(rng), classifier(mode=mode, correct=True)
    assert brier_of(corrected, labels) < 0.25 * brier_of(classifier(mode=mode), labels)
    assert "correction" in corrected.debug_one({})
    twin = pickle.loads(pickle.dumps(corrected))
    assert brier_of(twin, labels[:50]) == brier_of(corrected, labels[:50])


@pytest.mark.parametrize("delay", [0, 60])
def test_it_costs_a_classifier_little_without_runs_or_when_they_are_over(delay, rng):
    labels = runs(rng) if delay else rng.permutation(runs(rng)).tolist()
    corrected, plain = (classifier(correct=each, max_pending=99) for each in (True, False))
    assert brier_of(corrected, labels, delay) < 1.03 * brier_of(plain, labels, delay)


@pytest.mark.parametrize("horizon", [1, 200])
def test_an_overstated_rare_event_is_brought_back_to_its_rate(horizon, rng):
    odds = np.exp(rng.normal(-4, 1, 15_000))
    table = pd.DataFrame({"a": 8 * odds / (1 + 8 * odds), "b": 15 * odds / (1 + 15 * odds)})
    table["y"] = rng.random(15_000) < odds / (1 + odds)
    result = combine(table, correct=True, horizon=horizon)[3000:]
    assert result.combined.mean() == pytest.approx(result.y.mean(), rel=0.2)


def test_a_history_sorted_by_class_does_no_lasting_harm(rng):
    history, labels = ["a"] * 400 + ["b"] * 400, rng.choice([*"ab"], 1200).tolist()
    scores = []
    for model in (classifier(correct=True), classifier()):
        brier_of(model, history + labels[:200])
        scores.append(brier_of(model, labels[200:]))
    assert scores[0] < 1.03 * scores[1]


@pytest.mark.parametrize("members", [2, 40])
def test_an_ensemble_goes_beyond_its_members_when_their_difference_tells(members, rng):
    """The last two members share one error, which is twice as large in the second."""
    y, shared = rng.normal([[50], [0]], 1, (2, 1500))
    X = np.column_stack(
        [y[:, None] + rng.normal(0, 5, (1500, members - 2)), y + shared, y + 2 * shared]
    )
    model = FlipFlopEnsemble([*map(Feature, range(members))], mode="expert", correct=True)
    model.partial_fit(X[:1400], y[:1400])
    assert np.std(model.predict(X[1400:]) - y[1400:]) < 0.3
    if members > 2:
        model.remove_member(model.summary().index[0])
        assert np.std(model.predict(X[1400:]) - y[1400:]) < 0.3


def test_a_classifier_is_not_shifted_by_fit_nor_misled_by_batches(rng):
    y = np.array(runs(rng))
    X, scores = np.arange(len(y))[:, None], []
    models = [classifier(correct=each).fit(X[:1000], y[:1000]) for each in (True, False)]
    assert_allclose(*(model.predict_proba(X[:3]) for model in models))
    for model in models:
        scores.append(0)
        for rows in np.split(np.arange(1000, 1500), 5):
            scores[-1] += np.sum((model.predict_proba(X[rows]) - (y[rows, None] == [*"abc"])) ** 2)
            model.partial_fit(X[rows], y[rows])
    assert scores[0] < 1.04 * scores[1]
