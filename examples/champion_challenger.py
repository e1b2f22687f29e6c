"""A challenger joins a stream whose labels come 50 rows late. Writes champion_challenger.png."""

from collections import deque

from river import datasets, linear_model, preprocessing
from sklearn.ensemble import HistGradientBoostingRegressor

from skhedge import FlipFlopEnsemble, Refit, plot

champion = preprocessing.StandardScaler() | linear_model.LinearRegression()
challenger = Refit(HistGradientBoostingRegressor(max_iter=50), every=200, window=2000)
model = FlipFlopEnsemble([("champion", champion)], history=True)

awaited, squared_errors = deque(), []
for order, (x, y) in enumerate(datasets.synth.Friedman(seed=1).take(2000)):
    if order == 500:
        model.add_member("challenger", challenger)
    squared_errors.append((model.predict_one(x, key=order) - y) ** 2)
    awaited.append((order, x, y))
    if len(awaited) > 50:
        key, features, label = awaited.popleft()
        model.learn_one(features, label, key=key)

print("Mean squared error of the predictions as issued")
print(f"  before the challenger {sum(squared_errors[300:500]) / 200:5.2f}")
print(f"  at the end            {sum(squared_errors[-200:]) / 200:5.2f}")
print(model.summary().round(2), model.summary().attrs, sep="\n")
plot.weights(model).figure.savefig("champion_challenger.png", dpi=90)

model.remove_member("champion")
