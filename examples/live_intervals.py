"""A live 90% band for made-up hourly demand whose noise doubles. Writes live_intervals.png."""

import numpy as np
import pandas as pd
from matplotlib import pyplot
from river import conf, linear_model, neighbors, optim

from skhedge import FlipFlopEnsemble

rng = np.random.default_rng(0)
hours = np.arange(24 * 50)
angles = 2 * np.pi * hours / 24
noise = np.where(hours < 24 * 44, 0.08, 0.16)
demand = (110 - 90 * np.cos(angles)) * (1 + noise * rng.normal(size=len(hours)))
rows = pd.DataFrame({"sin": np.sin(angles), "cos": np.cos(angles)}).to_dict("records")

members = [
    linear_model.LinearRegression(optim.SGD(0.05), intercept_lr=0.05),
    neighbors.KNNRegressor(engine=neighbors.LazySearch(window_size=200)),
]
model = FlipFlopEnsemble(members)
jackknife = conf.RegressionJackknife(model.clone(), confidence_level=0.9)

said = []
for x, y in zip(rows, demand.tolist(), strict=True):
    ours = model.predict_one(x, with_interval=True, level=90)
    theirs = jackknife.predict_one(x, with_interval=True)
    said.append([model.predict_one(x), ours.lower, ours.upper, theirs.lower, theirs.upper])
    model.learn_one(x, y)
    jackknife.learn_one(x, y)
predictions, *bounds = np.transpose(said)

print("Interval score, lower is better; and the share of outcomes inside")
for name, (lower, upper) in {"skhedge": bounds[:2], "RegressionJackknife": bounds[2:]}.items():
    outside = np.maximum(lower - demand, demand - upper).clip(0)[240:]
    score = (upper - lower)[240:] + 20 * outside
    print(f"  {name:<20}{score.mean():6.1f}{np.mean(outside == 0):6.2f}")

shown = slice(24 * 41, None)
days = hours[shown] / 24
figure, axes = pyplot.subplots(figsize=(9, 3.5), layout="constrained")
axes.fill_between(days, bounds[0][shown], bounds[1][shown], alpha=0.3, label="90% interval")
axes.plot(days, predictions[shown], label="prediction")
axes.plot(days, demand[shown], "k.", markersize=3, label="outcome")
axes.axvline(44, color="grey", linestyle=":", label="the noise doubles")
axes.set(xlabel="day", ylabel="demand", ylim=(0, None))
figure.legend(loc="outside upper center", ncols=4, frameon=False)
figure.savefig("live_intervals.png", dpi=90)
