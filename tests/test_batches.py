"""The loop `predict`, `partial_fit`, and the input that comes with it."""

import copy
import datetime
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from dateutil import tz
from numpy.testing import assert_allclose, assert_array_equal
from river import linear_model, preprocessing, stats
from scipy import sparse
from sklearn.base import clone
from sklearn.dummy import DummyRegressor
from sklearn.feature_extraction import FeatureHasher
from sklearn.linear_model import Ridge, SGDRegressor
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from skhedge import FlipFlopEnsemble, ForecastCombiner, Refit, plot
from tests.models import Above, Constant, Feature, dicts, regression, sgd_classifier

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
FORMS = {
    "array": np.asarray,
    "pandas": pd.DataFrame,
    "polars": pl.DataFrame,
    "sparse": sparse.csr_array,
    "dicts": dicts,
}


def drifting(rng, rows=600):
    """Forecasts whose errors persist, which is of use a row ahead and not a batch ahead."""
    noise = pd.DataFrame(rng.normal(size=(rows, 4))).ewm(alpha=0.1).mean().to_numpy()
    return 3 * noise[:, :3] + [-1, 0, 1], 3 * noise[:, 3]


def features(**options):
    return FlipFlopEnsemble([Feature(k) for k in range(3)], **options)


def serve(model, X, y, size=50, form=np.asarray, between=lambda model: model):
    """The first batch is only learned."""
    said = []
    for rows in np.arange(len(y)).reshape(-1, size):
        if rows[0]:
            said.extend(getattr(model, "predict_proba", model.predict)(form(X[rows])))
            model = between(model)
        model.partial_fit(form(X[rows]), y[rows])
    return model, np.array(said)


def interrupted(model):
    model.predict(np.ones((7, 3)))
    model.predict_one({0: 1.0, 1: 1.0, 2: 1.0})
    return pickle.loads(pickle.dumps(model))


@pytest.mark.parametrize("correct", [False, True])
@pytest.mark.parametrize("make", [features, ForecastCombiner])
@pytest.mark.parametrize("mode", ["expert", "gradient", "blend"])
def test_a_served_batch_is_learned_as_if_each_row_had_waited(mode, make, correct, rng):
    X, y = drifting(rng)
    options = {"mode": mode, "correct": correct}
    warnings.filterwarnings("ignore", "A label came")  # the first batch
    said = serve(make(**options), X, y, between=interrupted)[1]
    assert_allclose(said, serve(make(**options, max_pending=50), X, y)[1], rtol=1e-9)


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_of_a_batch_is_recognised(form, rng):
    X, y = drifting(rng)
    members = [Feature(f"column_{k}" if form is pl.DataFrame else k) for k in range(3)]
    said = serve(FlipFlopEnsemble(members, mode="blend"), X, y, form=form)[1]
    assert_allclose(said, serve(features(mode="blend"), X, y)[1])


@pytest.mark.parametrize("classifies", [False, True])
@pytest.mark.parametrize("size", [2, 50, 300])
def test_a_blend_reports_what_it_served_and_stays_within_its_bound(size, classifies, rng):
    X, y = drifting(rng)
    y = np.tile(np.repeat([-9.0, 9], size), 300 // size)  # each batch undoes the one before
    y[0] = 9
    members = [(Above if classifies else Feature)(k) for k in range(3)]
    model = FlipFlopEnsemble(members, mode="blend", history=True)
    model, said = serve(model, X, y > 0 if classifies else y, size)
    own = 2 * (said[:, 1] - (y > 0)[size:]) ** 2 if classifies else (said - y[size:]) ** 2
    history, each = model.history_, 1 / (1 + np.exp(-X)) if classifies else X
    weights = history.weights.to_numpy()
    assert_allclose((weights * each).sum(axis=1)[size:], said[:, 1] if classifies else said)
    first = (weights * each).sum(axis=1)[:size] - ((y > 0) if classifies else y)[:size]
    excess = np.append((1 + classifies) * first**2, own)[:, None] - history.losses.to_numpy()
    assert_allclose(history.regret, excess.cumsum(axis=0).max(axis=1), atol=1e-8)
    assert (history.regret <= history.regret_bound).all()


def test_the_bound_covers_the_cost_of_serving_stale_weights():
    X = np.tile([0.0, 0.5, 1], (20_000, 1))
    model = serve(ForecastCombiner(), X, np.tile(np.repeat([0.0, 1], 500), 20), 500)[0]
    assert 500 < model.regret_ <= model.regret_bound_


@pytest.mark.parametrize("mode", ["expert", "gradient"])
def test_the_rules_own_figures_stay_row_by_row_and_the_plot_says_so(mode, rng):
    X, y = drifting(rng)
    model = serve(features(mode=mode, correct=True, history=True), X, y)[0]
    unserved = features(mode=mode, history=True).partial_fit(X, y)
    pd.testing.assert_frame_equal(model.history_, unserved.history_)
    assert "rule's weights" in plot.regret(model).get_ylabel()


def test_a_batch_that_nobody_predicted_goes_row_by_row(rng):
    X, y = drifting(rng)
    model, by_row = features(mode="blend").partial_fit(X[:50], y[:50]), features(mode="blend")
    model.predict(X[100:149])
    model.score(X[50:100], y[50:100])
    model.partial_fit(X[50:100], y[50:100]).partial_fit(X[100:150], y[100:150])
    assert_allclose(model.weights_, by_row.partial_fit(X[:150], y[:150]).weights_)


@pytest.mark.parametrize("make", [features, ForecastCombiner])
def test_rivers_batch_methods_from_the_first_batch_on(make, rng):
    X, y = drifting(rng, 100)
    model, X = make(mode="blend", history=True), pd.DataFrame(X)
    said = model.predict_many(X)
    model.learn_many(X, y)
    assert_allclose((model.history_.weights.to_numpy() * X).sum(axis=1), said)


def test_a_newcomer_who_is_admitted_in_mid_batch_and_an_ensemble_inside(rng):
    X, y = drifting(rng, 200)
    X[:, 2] = y
    inner = FlipFlopEnsemble([Feature(0), Feature(1)], mode="blend", history=True)
    model = FlipFlopEnsemble([inner], mode="blend", history=True)
    model.partial_fit(X[:50], y[:50]).partial_fit(X[50:100], y[50:100])
    said = model.add_member("exact", Feature(2)).predict(X[100:])
    model.partial_fit(X[100:], y[100:])
    assert model.weights_[1] > 0.5
    assert_array_equal(model.history_.weights["exact"], 0)
    assert_allclose((model.estimators_[0].history_.weights * X[:, :2]).sum(axis=1)[100:], said)


@pytest.mark.parametrize("wrap", [lambda model: model, lambda model: Refit(model, every=10)])
def test_nothing_is_stored_or_done_per_column_of_sparse_rows(wrap, rng, monkeypatch):
    X, y = sparse.random(60, 2**18, 2e-5, "csr", rng=rng), np.arange(60) % 2
    monkeypatch.setattr("skhedge._members.layout.takes_nan", None)
    alone = len(pickle.dumps(sgd_classifier().partial_fit(X, y, classes=[0, 1])))
    model = FlipFlopEnsemble([wrap(sgd_classifier())])
    for learn in (lambda m: m.partial_fit(X, y, classes=[0, 1]), lambda m: m.fit(X, y)):
        stored = pickle.dumps(learn(model))
        assert len(stored) < alone + 30_000
        assert_array_equal(pickle.loads(stored).predict(X), model.predict(X))


@pytest.mark.parametrize("mode", ["expert", "gradient"])
def test_a_member_without_weight_is_asked_only_when_it_matters(mode):
    model = FlipFlopEnsemble([Feature(0), Constant(100.0)], mode=mode, history=True)
    idle = model.partial_fit([[1.0]] * 9, [1.0] * 9).estimators_[1]
    idle.asked = 0
    assert [model.predict_one({0: 3.0}), *model.predict([[1.0], [2.0]])] == [3, 1, 2]
    assert idle.asked == 0
    assert model.partial_fit([[1.0], [2.0]], [0, 0]).history_.losses.iloc[-1].tolist() == [4, 1e4]
    assert model.predict([[1.0], [np.nan]]).tolist() == [1, 100]
    assert model.predict_one({0: None}) == 100


@pytest.mark.parametrize("prior", [None, [1, 2, 3], {"a": 1, "b": 2, "c": 3}])
def test_a_member_can_be_dropped_and_brought_back(prior, rng):
    X, y = regression(rng)
    members = [("a", Ridge()), ("b", DummyRegressor()), ("c", Ridge(1e3))]
    model = FlipFlopEnsemble(members, prior=prior, mode="blend").set_params(a="drop")
    without = FlipFlopEnsemble(members[1:], prior=prior and [2, 3], mode="blend")
    model = pickle.loads(pickle.dumps(clone(model).fit(X, y)))
    assert_allclose(model.predict(X), without.fit(X, y).predict(X))
    assert (model.named_estimators_["a"], len(model.estimators_)) == ("drop", 2)
    assert model.remove_member("c").get_params()["a"] == "drop"
    assert GridSearchCV(model, {"a": ["drop", Ridge()]}, cv=2).fit(X, y).best_score_ > 0.99
    with pytest.raises(ValueError, match="All estimators are dropped"):
        model.set_params(b="drop").fit(X, y)


def test_a_member_that_is_blind_to_new_keys_is_named_once_and_the_cure_works(rng):
    sgd, fares = SGDRegressor(learning_rate="constant", eta0=0.1), {"n": 2, "e": 6, "s": 11}

    def taught(member):
        model = preprocessing.OneHotEncoder() | FlipFlopEnsemble([("sgd", member)])
        for zone in [*fares] * 60:
            model.learn_one({"zone": zone}, fares[zone])
        return [model.predict_one({"zone": zone}) for zone in fares]

    with pytest.warns(UserWarning, match=r"'sgd' .* ignores \['zone_e'\].*FeatureHasher") as said:
        taught(sgd)
    assert len(said) == 1
    for cured in (make_pipeline(FeatureHasher(64), sgd), Refit(Ridge(0.01), every=30)):
        assert taught(cured) == pytest.approx([2, 6, 11], abs=0.1)


@pytest.mark.parametrize("dtype", ["Float64", "float64[pyarrow]", object])
@pytest.mark.parametrize("how", ["frame", "array", "dicts", "rows"])
def test_nulls_reach_river_as_none(how, dtype):
    X, y = pd.DataFrame({0: pd.array([1.0, 3, pd.NA, 2], dtype)}), [1.0, 3, 2, 2]
    alone = preprocessing.StatImputer((0, stats.Mean())) | linear_model.LinearRegression()
    model, rows = FlipFlopEnsemble([copy.deepcopy(alone)]), [{0: cell} for cell in X[0]]
    for x, row, label in zip(X.to_dict("records"), rows, y, strict=True):
        alone.learn_one(x, label)
        if how == "rows":
            model.learn_one(row, label)
    if how != "rows":
        model.partial_fit({"frame": X, "array": X.to_numpy(object), "dicts": rows}[how], y)
    assert model.predict_one({0: pd.NA}) == pytest.approx(alone.predict_one({0: None}))


ZONES = [
    tz.tzutc(),
    tz.gettz("Europe/Berlin"),
    tz.tzoffset("IST", 19800),
    tz.tzlocal(),
    datetime.timezone(datetime.timedelta(hours=2), "CEST"),
    datetime.timezone(datetime.timedelta(hours=9), "EST"),
]


@pytest.mark.parametrize("zone", ZONES, ids=str)
def test_any_time_zone_comes_back_from_a_pickle(zone):
    times = pd.date_range("2025-03-29", periods=3, tz=zone)
    combiner = ForecastCombiner(max_pending=5)
    combiner.predict_one({"a": 1.0}, key=times[0])
    combiner = pickle.loads(pickle.dumps(combiner))
    combiner.learn_one({"a": 2.0}, 1.0, key=times[0])
    assert combiner.summary().attrs == {"pending": 0, "dropped": 0, "unmatched": 0}
    refit = Refit(DummyRegressor()).partial_fit(pd.DataFrame({"t": times}, times), [1, 2, 3])
    window = pickle.loads(pickle.dumps(refit))._learned.window.read()[0].data
    assert window.t.astype(str).tolist() == times.astype(str).tolist()


def test_format_3_files_with_dateutil_zones_open():
    """Each combiner has one prediction waiting, under midnight of 2025 in UTC as its key."""
    combiners = pickle.loads((Path(__file__).parent / "stored/format3_zones.pickle").read_bytes())
    for combiner in combiners:
        combiner.learn_one({"a": 9.0}, 1.0, key=pd.Timestamp("2025-01-01", tz="UTC"))
    assert [each.summary()["mean_loss"].item() for each in combiners] == [0, 0, 0]


@pytest.mark.parametrize("kept", ["a", "ab", "ac", "abc"])
def test_a_pending_row_is_found_with_or_without_those_who_were_removed(kept):
    combiner, row = ForecastCombiner(max_pending=5), {"a": 5.0, "b": 6.0, "c": 8.0}
    combiner.fit(pd.DataFrame([row]), [6]).predict_one(row)
    combiner = pickle.loads(pickle.dumps(combiner.remove_member("c").remove_member("b")))
    combiner.learn_one({name: row[name] for name in kept}, 6.0)
    assert combiner.summary().attrs == {"pending": 0, "dropped": 0, "unmatched": 0}
    assert combiner.summary()["rounds_scored"].to_dict() == {"a": 2}


def test_the_end_of_a_batch_does_not_decide_the_weights_for_the_next(rng):
    """The best member is poor in the last rows of each batch, as a model may be on Sundays."""
    sunday = np.arange(3000) % 200 >= 180
    X = rng.normal(size=(3000, 3)) * np.where(sunday[:, None], [3, 1, 1], [0.3, 2, 2])
    model, errors = FlipFlopEnsemble([Feature(k) for k in range(3)], mode="blend"), []
    model.learn_one({0: None, 1: None, 2: None}, 0.0)
    for batch in np.split(X, 15):
        errors.append(model.predict(batch))
        model.partial_fit(batch, np.zeros(200))
    assert np.mean(np.square(errors[3:])) < 0.6 * np.mean(X[600:, 0] ** 2)
