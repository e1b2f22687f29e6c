"""Writes the folder hub/ in a forecast hub's layout, with made-up teams and admissions."""

from pathlib import Path
from statistics import NormalDist

import numpy as np
import pandas as pd

LEVELS = [0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975]
# On a log scale: each team's bias, its error, and the error that it owns up to.
TEAMS = {
    "sharp": (0.0, 0.06, 0.12),
    "steady": (0.05, 0.12, 0.15),
    "gloomy": (0.3, 0.15, 0.15),
    "cocksure": (0.15, 0.25, 0.04),
    "vague": (0.1, 0.25, 0.6),
}
rng = np.random.default_rng(0)


def save(frame: pd.DataFrame, path: str) -> None:
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    frame.to_csv(path, index=False)


weeks = pd.date_range("2025-10-04", periods=40, freq="7D")
waves = pd.concat(
    pd.DataFrame({"date": weeks, "location": place, "week": np.arange(40), "peak": peak})
    for place, peak in {"01": 16, "02": 22}.items()
)
waves["expected"] = 60 + 900 * np.exp(-(((waves["week"] - waves["peak"]) / 7) ** 2))
waves["value"] = (waves["expected"] * rng.lognormal(0, 0.1, len(waves))).round()
save(waves.query("week < 36")[["date", "location", "value"]], "hub/target-data/admissions.csv")

for team, (bias, error, claimed) in TEAMS.items():
    for week, day in enumerate(weeks[:37]):
        rows = []
        for target in waves[waves["week"].between(week, week + 3)].itertuples():
            guess = NormalDist(np.log(target.expected) + rng.normal(bias, error), claimed)
            task = (day, target.week - week, target.date, target.location, "quantile")
            rows += [(*task, level, round(np.exp(guess.inv_cdf(level)))) for level in LEVELS]
        tasks = ["reference_date", "horizon", "target_end_date", "location"]
        frame = pd.DataFrame(rows, columns=[*tasks, "output_type", "output_type_id", "value"])
        save(frame, f"hub/model-output/{team}/{day.date()}-{team}.csv")
