"""A daily job over a frame in the layout of Nixtla's cross_validation.

Three simple models forecast a pipeline's water flow for the next 24 hours. Writes daily_job.png.
"""

import pandas as pd
from river import datasets

from skhedge import combine, compare, plot

readings = pd.Series(
    {pd.Timestamp(x["Time"]).tz_convert("UTC"): y for x, y in datasets.WaterFlow()}
)
flow = readings.asfreq("h")


def forecast(cutoff: pd.Timestamp) -> pd.DataFrame:
    """One window. Hours that have no reading, or none yet, get an empty y."""
    past = flow[:cutoff].dropna()
    hours = pd.date_range(cutoff, periods=25, freq="h")[1:]
    window = pd.DataFrame({"unique_id": "branch", "ds": hours, "cutoff": cutoff})
    return window.assign(
        y=flow.reindex(hours).to_numpy(),
        latest=past.iloc[-1],
        yesterday=flow.reindex(hours - pd.Timedelta(days=1)).to_numpy(),
        week_median=past.tail(168).median(),
    )


today = flow.index[-1]
history = pd.concat(map(forecast, flow.index[24:-1:3]))  # a backtest, with overlapping windows

# The job keeps no state: it passes the history and the new rows.
result = combine(pd.concat([history, forecast(today)]), loss="absolute_error", weights=True)
scoring = {"loss": "absolute_error", "skip_warm_up": True}
print(compare(result, metrics=["wape", "bias"], **scoring).round(3).to_string())
plot.compare(result, **scoring).figure.savefig("daily_job.png", dpi=90)
tomorrow = result[result["cutoff"] == today].set_index("ds").filter(regex="combined|weight")
print(tomorrow[::4].round(2).to_string())
