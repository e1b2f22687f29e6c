"""Tables of probabilities: of an event, or of each of several classes."""

import pickle
import re

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

from skhedge import ForecastCombiner, combine, compare, plot, rules
from tests.reference import reference_weights

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
MODELS, CLASSES = ["good", "flat", "bad"], ["home", "draw", "away"]
EVENT, BY_CLASS = ["unique_id", "ds"], {"class_col": "class"}
SETTINGS = [
    {"mode": "expert"},
    {"mode": "gradient"},
    {},
    {"pooling": "partial"},
    {"pooling": "complete"},
]


def matches(rng, series=3, rows=150, classes=CLASSES):
    count = series * rows
    truth = rng.dirichlet([0.6] * len(classes), count)
    y = np.array(classes, object)[[rng.choice(len(classes), p=each) for each in truth]]
    table = pd.DataFrame(
        {"unique_id": np.arange(count) // rows, "ds": np.arange(count) % rows, "y": y}
    )
    table = table.merge(pd.DataFrame({"class": classes}), how="cross")
    return table.assign(
        good=truth.ravel(), flat=1 / len(classes), bad=rng.permutation(truth).ravel()
    )


def events(rng, **shape):
    table = matches(rng, classes=[False, True], **shape)
    return table[table.pop("class")].astype({"y": bool})


@pytest.mark.parametrize("correct", [False, True])
@pytest.mark.parametrize("loss", ["brier", "log_loss"])
@pytest.mark.parametrize("options", SETTINGS)
def test_they_add_up_are_explained_and_come_near_the_best(options, loss, correct, rng):
    table = matches(rng)
    table.loc[table.ds % 7 == 0, "flat"] = table.loc[table.ds < 20, "bad"] = np.nan
    table.loc[table.ds > 145, "y"] = None
    result = combine(table, loss=loss, weights=True, correct=correct, **BY_CLASS, **options)
    assert_allclose(result.groupby(EVENT).combined.sum(), 1)
    weights = result.filter(like="weight:")
    assert (weights.groupby([result.unique_id, result.ds]).nunique() == 1).all(axis=None)
    mixed = np.nansum(weights.to_numpy() * result[MODELS], axis=1)
    assert_allclose(mixed + result.get("correction", 0), result.combined, atol=1e-9)
    ratios = compare(result, loss=loss, **BY_CLASS)["ratio_to_mean"]
    assert ratios["combined"] < 1.1 * ratios["good"] < 1


def test_expert_mode_is_the_rule_on_brier_scores(rng):
    table = matches(rng, series=1)
    errors = table[MODELS].sub(table["class"] == table.y, axis=0)
    expected = reference_weights(rules.FlipFlop(), (errors**2).groupby(table.ds).sum().to_numpy())
    result = combine(table, mode="expert", weights=True, **BY_CLASS)
    assert_allclose(result.filter(like="weight:")[::3], expected, atol=1e-9)


@pytest.mark.parametrize("pooling", ["none", "partial", "complete"])
@pytest.mark.parametrize("layout", ["wide", "long", "event"])
def test_every_layout_and_library_gives_the_same(layout, pooling, rng):
    table, options = (
        (events(rng, series=6, rows=20), {})
        if layout == "event"
        else (matches(rng, 6, 20), BY_CLASS)
    )
    table, options = table.assign(cutoff=table.ds // 2 * 2 - 1), options | {"pooling": pooling}
    keys = [*EVENT, "class"][: 2 if layout == "event" else 3]
    expected = combine(table, **options).sort_values(keys)["combined"]
    if layout == "long":
        table, options = (
            table.melt([*keys, "cutoff", "y"], var_name="model"),
            options | {"model_col": "model"},
        )
    table = table.sample(frac=1, random_state=0).reset_index(drop=True)
    for result in (
        combine(table, **options),
        combine(pl.from_pandas(table), **options).to_pandas(),
        combine(dd.from_pandas(table, npartitions=4), **options).compute(scheduler="sync"),
    ):
        if layout == "long":
            result = result.query("model == 'combined'").rename(columns={"value": "combined"})
        assert_allclose(result.sort_values(keys)["combined"], expected, atol=1e-7)


@pytest.mark.parametrize(
    "classes", [[3, 1, 2], [True, False], [0.5, 1.5], [*pd.date_range("2025", periods=3)]]
)
def test_classes_of_any_type_with_events_to_come(classes, rng):
    table = matches(rng, 1, 30, classes).infer_objects()
    as_text = table.astype({"y": str, "class": str})
    found, expected = (
        combine(t.assign(y=t.y.where(t.ds < 25)), **BY_CLASS) for t in (table, as_text)
    )
    assert_allclose(found.combined, expected.combined)


def test_a_class_that_is_left_out_has_no_chance_and_rounding_is_mended(rng):
    table = matches(rng, 1, 40)
    table["flat"] = np.tile([0.5, 0.5, 0], 40)
    untidy = table.assign(flat=table["flat"].replace(0, np.nan), good=1.01 * table["good"])
    assert_allclose(*(combine(each, **BY_CLASS).combined for each in (untidy, table)))


@pytest.mark.parametrize("pooling", ["partial", "complete"])
def test_events_that_happen_once_learn_from_each_other(pooling, rng):
    table = matches(rng, 1, 500)
    table = table.assign(unique_id=table.ds, ds=table.ds // 20)
    ratios = compare(combine(table, pooling=pooling, **BY_CLASS).query("ds > 5"), **BY_CLASS)
    assert ratios["ratio_by_series"]["combined"] < 1.06 * ratios["ratio_by_series"]["good"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.assign(bad=100 * t["bad"]), "'bad' gives .* percentages"),
        (lambda t: t.assign(good=1 / t["good"]), "'good' gives .* odds"),
        (lambda t: t.assign(flat=t["flat"] - 0.5), "'flat' gives -"),
        (lambda t: t.assign(flat=0.6), "'flat' sum to 1.8"),
        (lambda t: t.assign(y=t.y.mask(t.ds == 2, "void")), "'void', which is none of the classes"),
        (lambda t: t.assign(y=t["class"]), "disagree"),
        (lambda t: pd.concat([t, t[:1]]), "duplicate"),
    ],
)
def test_what_is_no_probability_is_refused(change, message, rng):
    with pytest.raises(ValueError, match=message):
        combine(change(matches(rng, 1, 9)), **BY_CLASS)


def test_what_is_only_for_numbers_is_refused(rng):
    for options in ({"level": [80]}, {"loss": "absolute_error"}):
        with pytest.raises(ValueError, match=next(iter(options))):
            combine(events(rng), **options)
    with pytest.raises(ValueError, match="metrics"):
        compare(matches(rng), metrics=["mae"], **BY_CLASS)
    with pytest.raises(ValueError, match="not 0 or 1"):
        combine(events(rng).assign(y=2), loss="brier")


def test_the_recipe_for_logged_labels_works(rng):
    y = rng.choice(CLASSES, 60)
    df = pd.DataFrame({"ds": range(60), "y": y, "a": y, "b": rng.permutation(y)})
    with pytest.raises(ValueError, match="class_col") as caught:
        combine(df)
    recipe = re.sub(r"\ncombine", "\nresult = combine", str(caught.value).split("with:\n")[1])
    exec(
        recipe,
        names := {"df": df, "models": ["a", "b"], "classes": CLASSES, "pd": pd, "combine": combine},
    )
    assert names["result"].query("ds > 20 and y == `class`").combined.min() > 0.8


@pytest.mark.parametrize("loss", ["brier", "log_loss"])
@pytest.mark.parametrize("correct", [False, True])
def test_the_combiner_gives_the_numbers_of_a_table_of_events(loss, correct, rng):
    table, said = events(rng, series=1), []
    combiner = ForecastCombiner(loss=loss, correct=correct)
    for x, y in zip(table[MODELS].to_dict("records"), table.y, strict=True):
        said.append(combiner.predict_one(x))
        combiner.learn_one(x, y)
        combiner = pickle.loads(pickle.dumps(combiner)) if len(said) == 70 else combiner
    assert_allclose(said, combine(table, loss=loss, correct=correct).combined)
    assert_allclose(said, combine(table.astype({"y": int}), loss=loss, correct=correct).combined)
    with pytest.raises(ValueError, match="'good' gives 40"):
        combiner.predict_one({"good": 40.0, "flat": 0.5, "bad": 0.5})


def test_a_confident_forecast_is_not_wild(rng):
    y = rng.random(600) < 0.05
    result = combine(pd.DataFrame({"y": y, "a": 0.98 * y + 0.01, "b": 0.05, "c": 0.04}))
    assert result[100:].query("y").combined.min() > 0.9


def test_compare_scores_events_and_classes(rng):
    table, chances = matches(rng), events(rng)
    hit, report = table["class"] == table.y, compare(table, **BY_CLASS)
    median = table[MODELS].median(axis=1)
    median /= median.groupby([table.unique_id, table.ds]).transform("sum")
    assert report["mean_loss"]["plain median"] == pytest.approx(((median - hit) ** 2).sum() / 450)
    assert report["mean_loss"].idxmin() == "best fixed blend"
    assert set(report["rows_scored"]) == {450}
    logs = compare(table, loss="log_loss", **BY_CLASS)["mean_loss"]
    assert logs["good"] == pytest.approx(-np.log(table["good"][hit]).mean())
    row = compare(chances, metrics=["rmse", "bias"]).loc["good"]
    assert row["mean_loss"] == pytest.approx(((chances["good"] - chances.y) ** 2).mean())
    assert row["rmse"] ** 2 == pytest.approx(row["mean_loss"])
    assert row["bias"] == pytest.approx(chances["good"].sum() / chances.y.sum() - 1)


def test_the_plots_read_classes(rng):
    result = combine(matches(rng, 1, 40), weights=True, **BY_CLASS)
    labels = [
        text.get_text() for text in plot.forecast(result, **BY_CLASS).get_legend().get_texts()
    ]
    assert sorted(labels) == sorted([*CLASSES, "outcome"])
    losses = 40 * compare(result, **BY_CLASS)["mean_loss"]
    drawn = plot.regret(result, **BY_CLASS).lines[0].get_ydata()[-1]
    assert drawn == pytest.approx(losses["combined"] - losses[MODELS].min())
    assert len(plot.weights(result, **BY_CLASS).collections) == 3
    assert "Brier" in plot.compare(result, **BY_CLASS).get_xlabel()
    pyplot.close("all")


def test_a_panel_is_fitted_to_the_log_loss_if_that_is_given(rng):
    """`low` is best for the likely events, and the log loss minds its zeros for the unlikely."""
    chances = rng.choice([0.05, 0.6], 20_000)
    table = pd.DataFrame({"unique_id": np.arange(20_000) // 100, "ds": np.arange(20_000) % 100})
    table["y"] = rng.random(20_000) < chances
    table["low"] = np.where(chances < 0.5, 0.0, 0.6)
    table["high"] = np.where(chances < 0.5, 0.08, 0.8)
    shares = np.linspace(0.01, 0.99, 99)[:, None]
    mixed = (1 - shares) * table["low"].to_numpy() + shares * table["high"].to_numpy()
    misses = np.abs(mixed - table.y.to_numpy())
    for loss, losses in {"brier": misses**2, "log_loss": -np.log(1 - misses)}.items():
        result = combine(table, loss=loss, pooling="complete", weights=True)
        best = shares[losses.mean(axis=1).argmin(), 0]
        assert result["weight:high"].iloc[-1] == pytest.approx(best, abs=0.06)
