"""The blend against the median, wild forecasts and breaks."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from river import dummy, linear_model, optim, stats
from sklearn.datasets import load_diabetes
from sklearn.linear_model import Ridge
from sklearn.model_selection import KFold
from sklearn.neighbors import KNeighborsRegressor
from sklearn.tree import DecisionTreeRegressor

from skhedge import FlipFlopEnsemble, ForecastCombiner, combine
from tests.frames import backtest, relative_error
from tests.models import Feature, dicts, stream

WILD = [-999.0, 1e30, -1e308]


def table_of(rng, noise, rows=200):
    y = 100 + 5 * np.sin(np.arange(rows) / 8) + rng.normal(0, 0.5, rows)
    forecasts = y[:, None] + rng.normal(0, noise, (rows, len(noise)))
    return pd.DataFrame(forecasts).add_prefix("m").assign(y=y)


def errors(table, **options):
    return (combine(table, **options)["combined"] - table.y).abs()


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize("value", WILD)
@pytest.mark.parametrize("row", [0, 1, 2, 100])
@pytest.mark.parametrize("noise", [(1, 1), (1, 1, 1), (0.01, 1, 1), (0.2, 1, 2, 3), (1,) * 9])
def test_a_wild_forecast_is_harmless_in_its_row_and_after(noise, row, value, rng):
    if len(noise) == 2 and row == 0:
        row = 3  # of two members in the first row, nothing tells which is wild
    table = table_of(rng, noise)
    clean = errors(table)
    table.loc[row, "m0"] = value
    result = combine(table, weights=True)
    assert abs(result.combined - table.y)[row] < 5
    assert rms((result.combined - table.y)[row + 30 :]) < 1.2 * rms(clean[row + 30 :]) + 0.02
    weights = result.filter(like="weight:").to_numpy()
    assert weights.min() >= 0
    assert_allclose(weights.sum(axis=1), 1)
    assert_allclose((weights * table.filter(like="m")).sum(axis=1), result.combined)


@pytest.mark.parametrize("rows", [[0], range(100, 600, 50)])
def test_wild_forecasts_of_one_member_do_not_make_the_other_exact(rows, rng):
    table = table_of(rng, (1, 5), rows=1500)
    table.loc[rows, "m0"] = 1e8
    assert rms(errors(table)[1000:]) < 1.2


@pytest.mark.parametrize("pooling", ["none", "partial"])
def test_a_step_without_promotions_so_far_follows_the_member_who_foresees_them(pooling, rng):
    table = backtest(rng, 12, 60, 7, noise=(0.02, 0.03, 0.08))
    extra = 3 * table.y * (rng.random(len(table)) < 0.05)
    table = table.assign(y=table.y + extra, c=table.c + extra)
    promoted = combine(table, pooling=pooling)[extra > 0]
    later = promoted[promoted.groupby("unique_id").cumcount() >= 10]
    assert (later.combined > 1.3 * later.a).all()


def test_a_member_who_foresaw_one_rare_promotion_is_followed_at_the_next(rng):
    table = table_of(rng, (1, 1, 1), rows=3000)
    promotions = [1000, 2000, 2900]
    table.loc[promotions, ["y", "m0"]] += 300
    assert errors(table)[promotions[1:]].max() < 10


def test_a_majority_that_explodes_in_disarray_is_outvoted(rng):
    table = table_of(rng, (1, 1, 1, 1, 1))
    table.loc[100, ["m0", "m1", "m2"]] = [1e4, 1e6, 1e8]
    assert errors(table)[100] < 5


@pytest.mark.parametrize("members", [2, 3, 5])
def test_an_ensemble_shrugs_off_a_wild_member(members, rng):
    table = table_of(rng, (0.3, 1, 1, 1, 1))
    table.loc[[5, 150], "m0"] = [-999, 1e30]
    model = FlipFlopEnsemble([Feature(f"m{k}") for k in range(members)], mode="blend")
    for x in table.to_dict("records"):
        assert abs(model.predict_one(x) - x["y"]) < 5
        model.learn_one(x, x["y"])


@pytest.mark.parametrize("jump", [10, 50, 1e4])
@pytest.mark.parametrize("noise", [(1, 1), (1, 1, 1), (3, 1, 1, 1, 1), (1,) * 9])
def test_a_member_alone_in_being_right_after_a_break_is_followed(noise, jump, rng):
    table = table_of(rng, noise, 400)
    table.loc[300:, ["y", "m0"]] += jump
    assert rms(errors(table)[310:330]) < 1.5 * noise[0]


def test_a_member_who_alone_foresees_rare_spikes_is_not_held_back_for_good(rng):
    table = table_of(rng, (1, 1, 1), 600)
    table.loc[::40, ["y", "m0"]] += 60
    assert errors(table)[200::40].max() < 15


def test_it_beats_the_median_on_short_series_with_a_stray_model(rng):
    series = [table_of(rng, (1, 1.5, 2, 8, 20), 6).assign(unique_id=i) for i in range(300)]
    table = pd.concat(series, ignore_index=True)
    assert rms(errors(table)) < rms(table.filter(regex="^m").median(axis=1) - table.y)


def test_it_leans_against_an_error_that_all_share(rng):
    table = table_of(rng, (1,) * 9)
    table["y"] += 5
    assert errors(table)[50:].mean() < 4


def test_the_prior_decides_the_first_row():
    two = pd.DataFrame({"y": [np.nan], "a": [10.0], "b": [20.0]})
    assert combine(two, prior=[3, 1]).combined[0] == pytest.approx(12.5)
    assert combine(two.assign(c=16.0), prior=[1, 20, 1]).combined[0] == pytest.approx(20)


def test_a_half_life_forgets_sooner(rng):
    table = table_of(rng, (0.3, 2, 2), 400)
    table.loc[300:, ["m0", "m1"]] = table.loc[300:, ["m1", "m0"]].to_numpy()
    assert rms(errors(table, half_life=3)[302:315]) < rms(errors(table)[302:315])


def test_the_order_of_the_members_does_not_matter(rng):
    table = table_of(rng, (1, 1, 2, 2, 9)).round()
    assert_allclose(errors(table), errors(table[table.columns[::-1]]), atol=1e-7)


@pytest.mark.parametrize("rule", ["flipflop", "adahedge", "ftl"])
@pytest.mark.parametrize("loss", ["squared_error", "absolute_error"])
def test_the_bound_holds_against_an_adversary_with_wild_forecasts(rule, loss, rng):
    power = 2 if loss == "squared_error" else 1
    for members in (2, 3, 6):
        combiner, excess = ForecastCombiner(rule=rule, loss=loss), np.zeros(members)
        for _ in range(150):
            row = rng.normal(size=members) * rng.choice([1, 30, 1e4], members, p=[0.9, 0.07, 0.03])
            x = dict(enumerate(row.tolist()))
            said = combiner.predict_one(x)
            y = row[np.abs(row - said).argmax()] if rng.random() < 0.5 else row[0]
            combiner.learn_one(x, y)
            excess += abs(said - y) ** power - np.abs(row - y) ** power
            assert excess.max() <= combiner.regret_ + 1e-9 * np.abs(excess).max()
            assert combiner.regret_ <= combiner.regret_bound_


def batch_models():
    return [Ridge(0.1), KNeighborsRegressor(), DecisionTreeRegressor(random_state=0)]


@pytest.mark.parametrize("cv", [None, KFold(shuffle=True, random_state=0)])
@pytest.mark.parametrize("sign", [1, -1])
def test_fit_does_as_well_on_rows_sorted_by_the_target(sign, cv):
    X, y = load_diabetes(return_X_y=True)
    shuffled, in_order = (
        FlipFlopEnsemble(batch_models(), mode="blend", cv=cv)
        .fit(X[rows], y[rows])
        .score(X[300:], y[300:])
        for rows in (np.arange(300), np.argsort(sign * y[:300]))
    )
    assert in_order > shuffled - 0.05 > 0.45


def test_a_running_total_is_still_judged_forward_in_time(rng):
    X = np.column_stack([np.arange(300.0), rng.normal(size=300)])
    y = rng.uniform(0, 2, 300).cumsum()
    assert FlipFlopEnsemble(batch_models(), mode="blend").fit(X, y).weights_[0] > 0.7


def test_an_ensemble_predicts_its_weights_times_its_members(rng):
    table = table_of(rng, (1, 1.2, 1.5, 2), 300)
    X, model = (
        table.drop(columns="y"),
        FlipFlopEnsemble([Feature(f"m{k}") for k in range(4)], mode="blend"),
    )
    for learn in (model.fit, model.partial_fit):
        learn(X[:200], table.y[:200])
        assert np.isclose(model.predict(X[200:]), X[200:] @ model.weights_).mean() > 0.9
    assert model.weights_.max() < 0.9


def test_a_season_that_most_members_foresee_is_not_taken_for_a_wild_leap(rng):
    table = table_of(rng, (1,) * 5, 100).assign(flat=100.0)
    table.loc[80, table.columns[:-1]] -= [260, 270, 280, 200, 120, 270]
    assert errors(table)[80] < 90


def test_members_who_diverge_together_are_outvoted_for_good(rng):
    table = table_of(rng, (1, 1, 1, 1, 1), 400)
    for name, growth in {"m0": 1.2, "m1": 1.3, "m2": 1.5}.items():
        table[name] += growth ** np.arange(400.0)
    assert rms(errors(table)[100:]) < 1.2


@pytest.mark.parametrize("other", [-3000, -1e12])
def test_two_of_four_who_leave_to_either_side_are_outvoted_at_once(other, rng):
    table = table_of(rng, (1, 1, 0.5, 1))
    table.loc[150:, ["m2", "m3"]] += [3000, other]
    assert errors(table)[150:].max() < 5


@pytest.mark.parametrize(("pooling", "most"), [("none", 1.3), ("partial", 1.06)])
def test_equally_good_models_stay_near_their_plain_mean(pooling, most, rng):
    table = backtest(rng, 200, 5, 10, noise=(0.1, 0.1, 0.1))
    result = combine(table, pooling=pooling).assign(mean=table[[*"abc"]].mean(axis=1))
    assert relative_error(result) < most * relative_error(result, "mean")


def test_a_member_who_was_right_alone_is_trusted_until_it_is_wrong(rng):
    table = table_of(rng, (1, 3, 3, 3), 3000)
    table.loc[[100, 110, 120, 2000], ["y", "m0"]] += 300
    table.loc[2100:2200:10, "m0"] += 300
    table.loc[2050, "m1"] += 300
    found = errors(table)
    assert found[2000] < 90
    assert found[2050] < 5
    assert found[2100] > 100 > 10 > found[2200]


@pytest.mark.parametrize("growth", [1.02, 1.08, 1.5])
@pytest.mark.parametrize(("members", "leaving"), [(2, 1), (4, 2), (5, 3), (6, 4)])
def test_members_who_drift_off_lose_their_vote(members, leaving, growth, rng):
    table = table_of(rng, (1,) * members, 600)
    drift = growth ** np.arange(500.0)
    for k in range(leaving):
        table.loc[100:, f"m{k}"] += (k + 1) * drift
    model = FlipFlopEnsemble([Feature(f"m{k}") for k in range(members)], mode="blend")
    said = stream(model, table.to_dict("records"), table.y.to_numpy())
    assert rms(said - table.y) < 1.2


def test_a_mistyped_label_that_spoils_the_members_for_a_while_is_forgotten(rng):
    X = rng.normal(size=(2500, 2))
    y = 30 + X @ [2, 3] + rng.normal(size=len(X))
    typed = np.where(np.arange(len(y)) == 500, 1000 * y, y)
    line = linear_model.LinearRegression(optim.SGD(0.03), intercept_lr=0.1)
    model = FlipFlopEnsemble([line, dummy.StatisticRegressor(stats.EWMean(0.5))])
    assert rms((stream(model, dicts(X), typed) - y)[1200:]) < 1.3
    assert model.regret_ <= model.regret_bound_


def test_a_majority_that_explodes_at_its_first_step_is_outvoted(rng):
    X = 1000 + rng.normal(size=(30, 3))
    members = [linear_model.LinearRegression(optim.SGD(rate)) for rate in (0.01, 0.1, 1)]
    model = FlipFlopEnsemble([*members, dummy.StatisticRegressor(stats.Mean())])
    assert np.abs(stream(model, dicts(X), rng.normal(40, 1, 30))).max() < 200
