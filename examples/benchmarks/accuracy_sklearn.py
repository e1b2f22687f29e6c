"""`fit` beside Voting and Stacking, by two rounds of shuffled five-fold cross-validation."""

from collections.abc import Callable
from typing import Any

from sklearn import datasets, ensemble, linear_model, model_selection, naive_bayes, neighbors, svm
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skhedge import FlipFlopEnsemble

DATASETS = {
    "iris": datasets.load_iris,
    "wine": datasets.load_wine,
    "breast cancer": datasets.load_breast_cancer,
    "digits": datasets.load_digits,
    "diabetes": datasets.load_diabetes,
}
CLASSIFIERS = [
    ("linear", make_pipeline(StandardScaler(), linear_model.LogisticRegression(max_iter=1000))),
    ("forest", ensemble.RandomForestClassifier(random_state=0)),
    ("neighbours", make_pipeline(StandardScaler(), neighbors.KNeighborsClassifier())),
    ("bayes", naive_bayes.GaussianNB()),
]
REGRESSORS = [
    ("linear", make_pipeline(StandardScaler(), linear_model.Ridge())),
    ("forest", ensemble.RandomForestRegressor(random_state=0)),
    ("neighbours", make_pipeline(StandardScaler(), neighbors.KNeighborsRegressor())),
    ("svr", make_pipeline(StandardScaler(), svm.SVR())),
]


def scores(load: Callable[..., Any]) -> dict[str, float]:
    X, y = load(return_X_y=True)
    folds = model_selection.RepeatedKFold(n_splits=5, n_repeats=2, random_state=0)

    def score(model: Any) -> float:
        return model_selection.cross_val_score(model, X, y, cv=folds).mean()

    if load is datasets.load_diabetes:
        members = REGRESSORS
        vote = ensemble.VotingRegressor(members)
        stack = ensemble.StackingRegressor(members)
    else:
        members = CLASSIFIERS
        vote = ensemble.VotingClassifier(members, voting="soft")
        stack = ensemble.StackingClassifier(members)
    return {
        "best member": max(score(model) for _, model in members),
        "Voting": score(vote),
        "Stacking": score(stack),
        "defaults": score(FlipFlopEnsemble(members)),
    }
