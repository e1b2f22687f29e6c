"""Five pollsters against FiveThirtyEight's approval estimate. Writes pollsters.png."""

import datetime

import pandas as pd
from matplotlib import pyplot
from river import datasets

from skhedge import combine, compare, plot

polls = pd.DataFrame([{**x, "y": y} for x, y in datasets.TrumpApproval()])
polls["ds"] = pd.to_datetime(polls.pop("ordinal_date").map(datetime.date.fromordinal))

# The polls' errors persist as those of longer forecasts do, so say that each is one day ahead.
result = combine(polls, horizon=1, weights=True)
print(compare(result, skip_warm_up=True).round(3).to_string())

figure, (top, bottom) = pyplot.subplots(2, figsize=(8, 5), sharex=True, layout="constrained")
shown = result.tail(150)
for name in polls.columns.drop(["ds", "y"]):
    top.plot(shown["ds"], shown[name], linewidth=0.8, alpha=0.5)
top.plot(shown["ds"], shown["y"], ":", color="black", label="outcome")
top.plot(shown["ds"], shown["combined"], color="black", label="combined")
top.set(ylabel="approval (%)", title="Five pollsters, combined a day at a time")
top.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
plot.weights(shown, ax=bottom)
figure.savefig("pollsters.png", dpi=110)
