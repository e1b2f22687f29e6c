"""From a hub's files to combined quantiles. Run toy_hub.py first. Writes hub.png."""

from pathlib import Path

import pandas as pd

from skhedge import combine, compare, plot

files = sorted(Path("hub/model-output").glob("*/*.csv"))
text = {"location": str, "output_type_id": str}
hub = pd.concat(pd.read_csv(file, dtype=text).assign(model_id=file.parent.name) for file in files)
hub = hub.query("output_type == 'quantile' and horizon >= 0").astype({"output_type_id": float})

# Each row needs its outcome, and the last date whose outcome was known when it was made.
outcomes = pd.read_csv("hub/target-data/admissions.csv", dtype=text)
outcomes = outcomes.rename(columns={"date": "target_end_date", "value": "y"})
hub = hub.merge(outcomes, how="left", on=["location", "target_end_date"])
hub["cutoff"] = pd.to_datetime(hub["reference_date"]) - pd.Timedelta(weeks=1)

columns = {
    "id_col": "location",
    "time_col": "target_end_date",
    "model_col": "model_id",
    "quantile_col": "output_type_id",
}
result = combine(hub, **columns)
report = compare(result, skip_warm_up=True, **columns)
print(report[["mean_pinball_loss", "coverage_80"]].dropna().round(2))

latest = result[(result["model_id"] == "combined") & (result["cutoff"] == result["cutoff"].max())]
print(latest.pivot(index=["location", "horizon"], columns="output_type_id", values="value").round())
plot.forecast(result[result["location"] == "01"], **columns).figure.savefig("hub.png", dpi=90)
