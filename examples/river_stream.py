"""Seven kinds of image segment, one row at a time, with models of both libraries.

River's own vote gets the three River models; it cannot take the fourth as it is.
"""

from river import base, datasets, ensemble, evaluate, linear_model, metrics, naive_bayes, neighbors
from river.preprocessing import StandardScaler
from sklearn.linear_model import SGDClassifier

from skhedge import FlipFlopEnsemble


def accuracy(model: base.Estimator) -> float:
    rows = datasets.ImageSegments().take(1000)
    return evaluate.progressive_val_score(rows, StandardScaler() | model, metrics.Accuracy()).get()


river_members = [
    ("softmax", linear_model.SoftmaxRegression()),
    ("bayes", naive_bayes.GaussianNB()),
    ("neighbours", neighbors.KNNClassifier(engine=neighbors.LazySearch(window_size=100))),
]
vote = ensemble.VotingClassifier([model.clone() for _, model in river_members])
sgd = SGDClassifier(loss="log_loss", learning_rate="constant", eta0=0.1, random_state=0)
hedged = FlipFlopEnsemble([*river_members, ("sgd (scikit-learn)", sgd)])

print("Accuracy")
for name, model in river_members:
    print(f"  {name:<18}{accuracy(model.clone()):6.3f}")
print(f"  {'River vote':<18}{accuracy(vote):6.3f}")
print(f"  {'skhedge':<18}{accuracy(hedged):6.3f}")
print(hedged.summary().round(3))
