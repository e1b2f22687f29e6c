"""River's losses as the loss of an ensemble."""

import functools

import numpy as np
import pytest
from river import linear_model, metrics, naive_bayes
from river.optim import losses
from sklearn.metrics import log_loss, mean_absolute_error, mean_pinball_loss

from skhedge import FlipFlopEnsemble, ForecastCombiner
from tests.models import Constant, Says

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


LOGISTIC = linear_model.LogisticRegression
BAYES = naive_bayes.GaussianNB


def river_losses(kind):
    return [each() for each in vars(losses).values() if kind in getattr(each, "__bases__", ())]


@pytest.mark.parametrize("mode", ["expert", "gradient", "blend"])
@pytest.mark.parametrize("loss", river_losses(losses.RegressionLoss), ids=repr)
def test_a_regression_loss_prefers_the_exact_forecast(loss, mode):
    model = ForecastCombiner(loss=loss, mode=mode).fit([[10, 19, 21]] * 40, [10] * 40)
    assert model.summary()["mean_loss"].argmin() == 0
    assert model.predict([[10, 19, 21]])[0] < 11


@pytest.mark.parametrize("mode", ["expert", "blend"])
@pytest.mark.parametrize(
    "loss", [*river_losses(losses.BinaryLoss), losses.CrossEntropy()], ids=repr
)
@pytest.mark.parametrize("labels", [(False, True), ("a", "b"), ("b", "a")])
def test_a_classification_loss_takes_certain_probabilities(loss, mode, labels):
    members = [Says({labels[0]: sure, labels[1]: 1 - sure}) for sure in (1.0, 0.0)]
    model = FlipFlopEnsemble(members, loss=loss, mode=mode).partial_fit([{}] * 20, labels[:1] * 20)
    assert model.weights_[0] > 0.9
    assert np.isfinite(model.summary()["mean_loss"]).all()


@pytest.mark.parametrize(
    ("member", "metric", "instead"),
    [
        (BAYES(), log_loss, "'log_loss'"),
        (BAYES(), metrics.Accuracy(), "'zero_one'"),
        (Constant(), mean_absolute_error, "'absolute_error'"),
        (Constant(), functools.partial(mean_pinball_loss, alpha=0.9), "skhedge.losses.Pinball"),
    ],
)
def test_a_metric_as_loss_is_told_what_to_use(member, metric, instead):
    with pytest.raises(ValueError, match=f"Use loss={instead}"):
        FlipFlopEnsemble([member], loss=metric).learn_one({}, 1)
