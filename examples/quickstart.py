"""Three River models learn Friedman's function. They err differently, so a blend beats each."""

from river import base, datasets, ensemble, evaluate, linear_model, metrics, neighbors, tree
from river.preprocessing import StandardScaler

from skhedge import FlipFlopEnsemble


def rmse(model: base.Estimator) -> float:
    rows = datasets.synth.Friedman(seed=1).take(1500)
    return evaluate.progressive_val_score(rows, model, metrics.RMSE()).get()


members = {
    "line": StandardScaler() | linear_model.LinearRegression(intercept_lr=0.1),
    "tree": tree.HoeffdingTreeRegressor(grace_period=50, leaf_prediction="mean"),
    "neighbours": StandardScaler() | neighbors.KNNRegressor(engine=neighbors.LazySearch(100)),
}
ours = FlipFlopEnsemble([(name, model.clone()) for name, model in members.items()])
rivers = ensemble.EWARegressor([model.clone() for model in members.values()])

print("RMSE, each row predicted before it is learned")
for name, model in {**members, "River's EWARegressor": rivers, "FlipFlopEnsemble": ours}.items():
    print(f"  {name:<22}{rmse(model):6.2f}")
print("The blend gives each of them some weight")
print(ours.summary()[["weight", "mean_loss"]].round(2))
