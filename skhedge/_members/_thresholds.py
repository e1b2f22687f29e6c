"""A member's own decision threshold, which an ensemble of probabilities cannot honour."""

from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import FixedThresholdClassifier, TunedThresholdClassifierCV

from skhedge._members._member import Member
from skhedge._members._steps import parts_of


def question_threshold(member: Member) -> None:
    models = [member.model]
    while models:
        for part in parts_of(models.pop()):
            if isinstance(part, FrozenEstimator):
                models += [part.estimator]
            elif isinstance(part, TunedThresholdClassifierCV) or (
                isinstance(part, FixedThresholdClassifier) and part.threshold not in ("auto", 0.5)
            ):
                member.warn_once(
                    "threshold",
                    "has a decision threshold of its own, which has no effect here: the ensemble "
                    "mixes probabilities and predicts the likeliest class. Tune around the "
                    "ensemble instead, as in TunedThresholdClassifierCV(FlipFlopEnsemble([...])). "
                    "The manual's recipes show how.",
                )
