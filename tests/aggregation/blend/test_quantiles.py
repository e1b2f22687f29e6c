"""What `combine` makes of quantiles, and how their columns may be spelled."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

from skhedge import combine, losses
from tests.frames import LEVELS, MODELS, by_level, panel, spelled_out, windows

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
MODES = ["expert", "gradient", "blend"]


def with_intervals(table, widths):
    for model, width in zip(MODELS, widths, strict=False):
        for level, z in (("80", 1.28), ("95.0", 1.96)):
            table[f"{model}-lo-{level}"] = table[model] - z * width
            table[f"{model}-hi-{level}"] = table[model] + z * width
    return table


def test_each_bound_is_combined_under_its_own_loss(rng):
    table = pd.DataFrame({"y": rng.normal(size=3000), "a": 0.0, "b": 0.0, "c": 0.0})
    result = combine(with_intervals(table, [0.3, 3]), mode="gradient", weights=True)
    alone = combine(table, models=["a-hi-80", "b-hi-80"], loss=losses.Pinball(0.9), mode="gradient")
    assert (result["combined-hi-80"] == alone["combined"]).mean() > 0.95
    assert result.filter(like="weight:").shape[1] == 3
    for each in (result, combine(table)):
        for level in ("80", "95.0"):
            inside = each.y.between(each[f"combined-lo-{level}"], each[f"combined-hi-{level}"])
            assert inside.mean() == pytest.approx(float(level) / 100, abs=0.03)


def test_bounds_never_cross(rng):
    table = with_intervals(panel(rng), [0.01, 0.02, 0.05])
    table.loc[5, table.columns.str.endswith("lo-80")] = np.nan
    order = ["-lo-95.0", "-lo-80", "", "-hi-80", "-hi-95.0"]
    edges = combine(table)[[f"combined{suffix}" for suffix in order]].to_numpy()
    assert np.argwhere(np.isnan(edges)).tolist() == [[5, 1]]
    assert not (np.diff(edges, axis=1) < 0).any()


def pinball(result, level):
    miss = result.y - result[f"combined-q-{100 * level:g}"]
    return np.maximum(level * miss, (level - 1) * miss)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("correct", [False, True])
def test_levels_never_cross_and_weights_explain_them(mode, correct, rng):
    rows = by_level(windows(rng))
    rows[MODELS] = rows[MODELS].mask(rng.random((len(rows), 3)) < 0.2) * 1.0
    result = combine(rows, quantile_col="level", mode=mode, correct=correct, weights=True)
    answered = result.dropna(subset="combined")
    assert (answered.groupby(["unique_id", "ds", "cutoff"]).combined.diff().dropna() >= 0).all()
    weights = answered.filter(like="weight:").to_numpy()
    assert weights.min() >= 0
    assert_allclose(weights.sum(axis=1), 1)
    mixed = np.nansum(weights * answered[MODELS], axis=1) + answered.get("correction", 0)
    within = answered.combined.between(answered[MODELS].min(axis=1), answered[MODELS].max(axis=1))
    assert within.mean() > (0.5 if correct else 0.9)
    assert_allclose(mixed[within | correct], answered.combined[within | correct])


@pytest.mark.parametrize("value", [-999, 2e30, 1e308])
@pytest.mark.parametrize(("members", "row"), [(3, 0), (3, 1), (3, 150), (2, 3), (2, 150)])
def test_wild_quantiles_of_the_best_member_are_harmless(members, row, value, rng):
    table = spelled_out(by_level(panel(rng, series=1, rows=200)))
    clean = combine(table, models=MODELS[:members])
    table.loc[row, table.columns.str.startswith("a-")] = value
    result = combine(table, models=MODELS[:members])
    assert result.filter(like="combined").sub(table.y, axis=0).abs().iloc[row].max() < 10
    assert pinball(result, 0.9)[row + 1 :].mean() < 1.1 * pinball(clean, 0.9)[row + 1 :].mean()


@pytest.mark.parametrize("jump", [30, 1e4])
def test_a_member_alone_in_being_right_after_a_break_is_followed(jump, rng):
    table = spelled_out(by_level(panel(rng, series=1, rows=400)))
    table.loc[300:, ["y", *table.filter(like="b-")]] += jump
    assert (combine(table)["combined-q-50"] - table.y)[315:].abs().mean() < 2


def test_levels_and_steps_share_evidence(rng):
    table = windows(rng).query("unique_id == 's0'")
    table = spelled_out(by_level(table.assign(a=table.y + 0.01, b=table.b + 6, c=table.c + 9)))
    step = (table.ds - table.cutoff).dt.days
    last = table.cutoff == table.cutoff.max()
    table.loc[~last, table.columns.str.endswith("-q-90")] = np.nan
    row = combine(table[last | (step == 1)]).query("cutoff == cutoff.max()").iloc[-1]
    assert row["combined-q-90"] == pytest.approx(row["a-q-90"], abs=0.2)


@pytest.mark.parametrize("mode", MODES)
def test_correct_calibrates(mode, rng):
    table = pd.DataFrame({"y": rng.normal(size=2000)})
    for model in MODELS:
        centre = rng.normal(0, 0.1, len(table))
        table[f"{model}-q-10"], table[f"{model}-q-90"] = centre - 0.67, centre + 0.67
    before, after = (combine(table, mode=mode, correct=c)[500:] for c in (False, True))
    assert 0.77 < after.y.between(after["combined-q-10"], after["combined-q-90"]).mean() < 0.83
    for level in (0.1, 0.9):
        assert pinball(after, level).mean() < 0.95 * pinball(before, level).mean()


@pytest.mark.parametrize("horizon", [1, 4])
def test_no_outcome_within_the_horizon_is_used(horizon, rng):
    table = spelled_out(by_level(panel(rng, series=1)))
    other = table.assign(y=table.y.mask(table.index >= 30, 60))
    clean, changed = (combine(t, horizon=horizon).filter(like="combined") for t in (table, other))
    assert_array_equal(clean[: 30 + horizon], changed[: 30 + horizon])
    assert not clean.iloc[30 + horizon].equals(changed.iloc[30 + horizon])


def test_results_use_each_spelling_that_came_in(rng):
    table = spelled_out(by_level(panel(rng)))
    expected = combine(table)
    assert "combined" not in expected
    names = {f"b-q-{100 * level:g}": f"b_ql{level}" for level in LEVELS}
    result = combine(table.rename(columns=names | {"c-q-10": "c-lo-80", "c-q-90": "c-hi-80.0"}))
    for name in ("combined-q-10", "combined_ql0.1", "combined-lo-80"):
        assert_array_equal(result[name], expected["combined-q-10"])
    assert_array_equal(result["combined-hi-80.0"], expected["combined-q-90"])


def test_medians_and_parameters(rng):
    table = with_intervals(panel(rng), [1, 2, 3])
    expected = combine(table, prior=[1, 2, 3]).filter(like="combined")
    extra = {f"a-{part}": 1e3 for part in ("median", "loc", "scale", "df", "mu-1", "total_count")}
    messy = table.rename(columns={"b": "b-median"}).assign(**extra)
    for models in (None, MODELS, ["a", "b-median", "c"]):
        result = combine(messy, models=models, prior={"a": 1, "b": 2, "c": 3})
        assert_array_equal(result[expected.columns], expected)


def test_names_that_only_look_like_those(rng):
    table = panel(rng)
    renamed = table.rename(columns={"a": "auto-scale", "b": "rolling-median"})
    assert_allclose(combine(renamed).combined, combine(table).combined, rtol=1e-12)


def test_the_first_row_is_the_median_of_each_level():
    row = {f"m{k}_ql{level}": [k**2 + norm.ppf(level)] for k in range(3) for level in (0.1, 0.9)}
    result = combine(pd.DataFrame(row | {"y": np.nan}))
    assert_allclose(result.filter(like="combined").iloc[0], 1 + norm.ppf([0.1, 0.9]))


@pytest.mark.parametrize("column", ["a-lo-100", "a-q-0", "a-q-100", "a_ql1.5"])
def test_a_level_out_of_range(column, rng):
    with pytest.raises(ValueError, match=f"{column}.* between 0 and 1"):
        combine(panel(rng).assign(**{column: 50.0}))


@pytest.mark.parametrize("pooling", ["none", "partial"])
def test_one_good_model_among_many_decides_in_the_end(pooling, rng):
    y = rng.normal(100, 10, 1000)
    table = pd.DataFrame({f"m{k}-q-50": y + rng.normal(0, 5 if k else 1, 1000) for k in range(6)})
    result = combine(table.assign(y=y, ds=range(1000)), pooling=pooling)[300:]
    assert pinball(result, 0.5).mean() < 1.1 * (result.y - result["m0-q-50"]).abs().mean() / 2


def test_the_median_takes_over_where_skill_does_not_last(rng):
    """Whoever was best in one stretch is the worst in the next."""
    y = rng.normal(100, 10, 1200)
    table = pd.DataFrame({"y": y})
    for k in range(5):
        noise = np.roll([0.1, 8, 2, 2, 2], -k)[np.arange(1200) // 40 % 5]
        table[f"m{k}-q-50"] = y + noise * rng.normal(size=1200)
    median = table.filter(like="-q-").median(axis=1)
    assert pinball(combine(table, horizon=40), 0.5).mean() < 1.05 * (y - median).abs().mean() / 2


def calibrated(rng, spelling, levels, point=""):
    mean = rng.normal(100, 10, 600)
    table = pd.DataFrame({"y": mean + rng.normal(size=600)})
    for name in "ab":
        table[name + point] = said = mean + rng.normal(0, 0.2, 600)
        for suffix, level in zip(spelling, levels, strict=True):
            table[name + suffix] = said + norm.ppf(level)
    return table


@pytest.mark.parametrize(
    ("spelling", "point", "tail"),
    [
        (["-q-0.1", "-q-0.9"], "", 0.1),
        (["-lo-10", "-hi-90"], "", 0.1),
        (["_lower_0.025", "_upper_0.975"], "", 0.025),
        (["_lower_2.5", "_upper_97.5"], "", 0.025),
        (["_0.1", "_0.9"], "_mean", 0.1),
        (["_0.1", "_0.9"], "_predictions", 0.1),
    ],
)
def test_other_tools_spellings_give_the_numbers_of_our_own(spelling, point, tail):
    usual = [f"-q-{100 * level:g}" for level in (tail, 1 - tail)]
    theirs, ours = (
        combine(calibrated(np.random.default_rng(0), names, [tail, 1 - tail], end), correct=True)
        for names, end in ((spelling, point), (usual, ""))
    )
    assert_allclose(*(np.sort(each.filter(like="combined")) for each in (theirs, ours)))


def test_stacked_frames_with_a_column_per_level(rng):
    wide = calibrated(rng, ["_0.1", "_0.9"], [0.1, 0.9]).assign(ds=range(600))
    long = pd.concat(
        wide[["ds", "y", m, f"{m}_0.1", f"{m}_0.9"]]
        .set_axis(["ds", "y", "mean", "0.1", "0.9"], axis=1)
        .assign(model=m)
        for m in "ab"
    )
    result = combine(long, model_col="model", value_col="mean").query("model == 'combined'")
    assert_allclose(result[["mean", "0.1", "0.9"]], combine(wide).filter(like="combined"))


@pytest.mark.parametrize(
    ("spelling", "levels", "message"),
    [
        (["-lo-80", "-hi-95"], [0.1, 0.9], "its partner"),
        (["-lo-5", "-hi-5"], [0.05, 0.95], "of the outcomes lie below"),
        (["-q-10", "-q-90"], [0.9, 0.1], "above the upper bound"),
        (["-q-10"], [0.9], "of the outcomes lie below"),
    ],
)
def test_a_level_that_the_data_contradicts_is_refused(spelling, levels, message, rng):
    with pytest.raises(ValueError, match=message):
        combine(calibrated(rng, spelling, levels))


def test_the_winner_so_far_cannot_defeat_the_trimming(rng):
    y = rng.normal(100, 10, 200)
    table = pd.DataFrame({f"m{k}-q-50": y + rng.normal(0, 3 if k else 0.1, 200) for k in range(8)})
    table.loc[199, "m0-q-50"] += 8  # not wild, but above all others
    last = combine(table.assign(y=y), weights=True).iloc[-1]
    assert last["m0-q-50"] == last.filter(regex="^m").max()
    assert last["weight:m0"] == 0
