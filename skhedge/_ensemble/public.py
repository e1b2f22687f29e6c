"""The three ensembles, which differ in how their rule is given."""

from collections.abc import Sequence
from typing import Any, Self

from skhedge._ensemble.base import BaseEnsemble
from skhedge._estimator.online import with_rule_object
from skhedge._storage.format import public
from skhedge.rules import AdaHedge, FlipFlop, Rule


@public("skhedge")
class HedgeEnsemble(BaseEnsemble):
    """Combine models online with any rule.

    It is a regressor or a classifier, to scikit-learn and to River, according to its members.
    A member is only ever scored on rows that it has not learned.

    Args:
        estimators: Models of scikit-learn or River, or `(name, model)` pairs. All are regressors
            or all are classifiers. The ensemble works on copies.
        rule: A rule from `skhedge.rules`, or its name.
        loss: `"auto"` is `"squared_error"` for regressors and `"brier"` for classifiers. Also
            `"absolute_error"`, `"percentage_error"`, `"log_loss"`, `"zero_one"`, a
            `losses.Pinball`, a River loss, or a callable `(y_true, y_pred) -> losses` on arrays.
        mode: `"expert"` competes with the best member, `"gradient"` with the best fixed blend of
            them, and `"blend"` with both.
        prior: A positive weight per member, in their order or as a dict by name.
        half_life: After this many rounds a loss counts half. By default nothing fades.
        cv: The splits from which `fit` takes out-of-sample predictions. By default it chains
            forward in row order.
        errors: `"raise"` passes a member's exception on. With `"skip"` the member sits out.
        history: Keep every round (`True`) or the last so many in `history_`.
        n_jobs: How many members `fit` trains at once, through joblib.
        verbose: Show a progress bar in `fit` and `partial_fit`.
        max_pending: Remember up to this many predictions until their labels come, and score each
            as it was issued. Set it if labels come late.
        correct: For regressors: shift the prediction by as much as it keeps getting wrong. The
            shift is learned from the stream, so `fit` leaves it at zero.

    Examples:
        >>> from sklearn.datasets import load_diabetes
        >>> from sklearn.linear_model import LinearRegression
        >>> from sklearn.tree import DecisionTreeRegressor
        >>> from skhedge import HedgeEnsemble
        >>> members = [LinearRegression(), DecisionTreeRegressor(random_state=0)]
        >>> HedgeEnsemble(members, rule="ftl").fit(*load_diabetes(return_X_y=True)).weights_
        array([1., 0.])
    """

    rule: str | Rule

    def __init__(
        self,
        estimators: Sequence[Any],
        *,
        rule: str | Rule = "flipflop",
        loss: Any = "auto",
        mode: str = "expert",
        prior: Any = None,
        half_life: float | None = None,
        cv: Any = None,
        errors: str = "raise",
        history: bool | int = False,
        n_jobs: int | None = None,
        verbose: bool = False,
        max_pending: int = 0,
        correct: bool = False,
    ) -> None:
        self._store(locals())

    def set_params(self, **params: Any) -> Self:
        """Set what `get_params` lists. `rule__parameter` also works on a rule given by name."""
        return super().set_params(**with_rule_object(self.rule, params))

    def _rule(self) -> str | Rule:
        return self.rule


@public("skhedge")
class FlipFlopEnsemble(BaseEnsemble):
    """Combine models online with FlipFlop: follow the leader while that works, hedge otherwise.

    `phi` and `alpha` are those of `rules.FlipFlop`. All else is as in `HedgeEnsemble`.

    Examples:
        >>> from river import datasets, evaluate, metrics, naive_bayes, tree
        >>> from skhedge import FlipFlopEnsemble
        >>> model = FlipFlopEnsemble([naive_bayes.GaussianNB(), tree.HoeffdingTreeClassifier()])
        >>> metric = evaluate.progressive_val_score(datasets.Phishing(), model, metrics.Accuracy())
        >>> round(metric.get(), 1)
        0.9
    """

    phi: float
    alpha: float

    def __init__(
        self,
        estimators: Sequence[Any],
        *,
        loss: Any = "auto",
        mode: str = "expert",
        phi: float = 2.37,
        alpha: float = 1.243,
        prior: Any = None,
        half_life: float | None = None,
        cv: Any = None,
        errors: str = "raise",
        history: bool | int = False,
        n_jobs: int | None = None,
        verbose: bool = False,
        max_pending: int = 0,
        correct: bool = False,
    ) -> None:
        self._store(locals())

    def _rule(self) -> Rule:
        return FlipFlop(self.phi, self.alpha)


@public("skhedge")
class AdaHedgeEnsemble(BaseEnsemble):
    """Combine models online with AdaHedge, whose weights move more smoothly than FlipFlop's.

    All arguments are as in `HedgeEnsemble`.

    Examples:
        >>> from river import dummy, stats
        >>> from skhedge import AdaHedgeEnsemble
        >>> members = [dummy.StatisticRegressor(each) for each in (stats.Mean(), stats.Max())]
        >>> model = AdaHedgeEnsemble(members)
        >>> for y in range(20):
        ...     model.learn_one({}, y)
        >>> round(model.predict_one({}))
        19
    """

    def __init__(
        self,
        estimators: Sequence[Any],
        *,
        loss: Any = "auto",
        mode: str = "expert",
        prior: Any = None,
        half_life: float | None = None,
        cv: Any = None,
        errors: str = "raise",
        history: bool | int = False,
        n_jobs: int | None = None,
        verbose: bool = False,
        max_pending: int = 0,
        correct: bool = False,
    ) -> None:
        self._store(locals())

    def _rule(self) -> Rule:
        return AdaHedge()
