"""Diabetes progression: a plain vote is dragged down by its worst members, and a hedge is not."""

from sklearn.datasets import load_diabetes
from sklearn.ensemble import VotingRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import cross_val_score
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR
from sklearn.tree import DecisionTreeRegressor

from skhedge import FlipFlopEnsemble

X, y = load_diabetes(return_X_y=True, as_frame=True)
members = [
    ("ridge", Ridge()),
    ("neighbours", KNeighborsRegressor()),
    ("svr", SVR()),
    ("tree", DecisionTreeRegressor(random_state=0)),
]
hedged = FlipFlopEnsemble(members)

print("Cross-validated R2")
for name, model in [*members, ("VotingRegressor", VotingRegressor(members)), ("skhedge", hedged)]:
    print(
        f"  {name:<16}{cross_val_score(make_pipeline(StandardScaler(), model), X, y).mean():6.3f}"
    )

print(make_pipeline(StandardScaler(), hedged).fit(X, y)[-1].summary().round(2))
