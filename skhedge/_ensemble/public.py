"""The three ensembles, which differ in how their rule is given."""

from collections.abc import Sequence
from typing import Any

from skhedge._docstrings import documented
from skhedge._ensemble.base import BaseEnsemble
from skhedge._storage.format import public
from skhedge.rules import AdaHedge, FlipFlop, Rule


@public("skhedge")
@documented
class HedgeEnsemble(BaseEnsemble):
    """Combine models online with any rule.

    By default the rule is one part of a blend, which also looks for a mixture that beats every
    member, follows a change of the best member, and clips outlying numbers. A safeguard turns to
    the rule if that does better. `mode="expert"` gives the rule alone, as published.

    It is a regressor or a classifier, to scikit-learn and to River, according to its members.
    A member is only ever scored on rows that it has not learned.

    Parameters
    ----------
    $estimators $rule $member_loss $mode $prior $half_life $fitting $online

    Attributes
    ----------
    $learned $members $classes $features

    See Also
    --------
    FlipFlopEnsemble : The same with the default rule.
    rules : The rules to choose from.

    References
    ----------
    $paper

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn.linear_model import LinearRegression
    >>> from sklearn.tree import DecisionTreeRegressor
    >>> from skhedge import HedgeEnsemble
    >>> members = [LinearRegression(), DecisionTreeRegressor(random_state=0)]
    >>> model = HedgeEnsemble(members, rule="ftl", mode="expert")
    >>> model.fit(*load_diabetes(return_X_y=True)).weights_
    array([1., 0.])
    """

    rule: str | Rule

    def __init__(
        self,
        estimators: Sequence[Any],
        *,
        rule: str | Rule = "flipflop",
        loss: Any = "auto",
        mode: str = "blend",
        prior: Any = None,
        half_life: float | None = None,
        cv: Any = None,
        errors: str = "raise",
        history: bool | int = False,
        n_jobs: int | None = None,
        verbose: bool = False,
        max_pending: int | str = "auto",
        correct: bool = False,
    ) -> None:
        self._store(locals())

    def _rule(self) -> str | Rule:
        return self.rule


@public("skhedge")
@documented
class FlipFlopEnsemble(BaseEnsemble):
    """Combine models online with FlipFlop: follow the leader while that works, hedge otherwise.

    By default FlipFlop is one part of a blend, which also looks for a mixture that beats every
    member, follows a change of the best member, and clips outlying numbers. A safeguard turns to
    FlipFlop if that does better. `mode="expert"` gives the paper's FlipFlop alone.

    It is a regressor or a classifier, to scikit-learn and to River, according to its members.
    A member is only ever scored on rows that it has not learned.

    Parameters
    ----------
    $estimators $member_loss $mode $flipflop $prior $half_life $fitting $online

    Attributes
    ----------
    $learned $members $classes $features

    See Also
    --------
    AdaHedgeEnsemble : The same with smoother weights.
    Refit : Lets a batch model go on learning as a member.
    combine : For a table of forecasts that are already made.

    References
    ----------
    $paper

    Examples
    --------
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
        mode: str = "blend",
        phi: float = 2.37,
        alpha: float = 1.243,
        prior: Any = None,
        half_life: float | None = None,
        cv: Any = None,
        errors: str = "raise",
        history: bool | int = False,
        n_jobs: int | None = None,
        verbose: bool = False,
        max_pending: int | str = "auto",
        correct: bool = False,
    ) -> None:
        self._store(locals())

    def _rule(self) -> Rule:
        return FlipFlop(self.phi, self.alpha)


@public("skhedge")
@documented
class AdaHedgeEnsemble(BaseEnsemble):
    """Combine models online with AdaHedge, whose weights move more smoothly than FlipFlop's.

    By default AdaHedge is one part of a blend, which also looks for a mixture that beats every
    member, follows a change of the best member, and clips outlying numbers. A safeguard turns to
    AdaHedge if that does better. `mode="expert"` gives the paper's AdaHedge alone.

    It is a regressor or a classifier, to scikit-learn and to River, according to its members.
    A member is only ever scored on rows that it has not learned.

    Parameters
    ----------
    $estimators $member_loss $mode $prior $half_life $fitting $online

    Attributes
    ----------
    $learned $members $classes $features

    See Also
    --------
    FlipFlopEnsemble : Settles on one member sooner, where one is best.
    HedgeEnsemble : The same with any rule.

    References
    ----------
    $paper

    Examples
    --------
    >>> from river import dummy, stats
    >>> from skhedge import AdaHedgeEnsemble
    >>> members = [dummy.StatisticRegressor(each) for each in (stats.Mean(), stats.Max())]
    >>> model = AdaHedgeEnsemble(members, mode="expert")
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
        mode: str = "blend",
        prior: Any = None,
        half_life: float | None = None,
        cv: Any = None,
        errors: str = "raise",
        history: bool | int = False,
        n_jobs: int | None = None,
        verbose: bool = False,
        max_pending: int | str = "auto",
        correct: bool = False,
    ) -> None:
        self._store(locals())

    def _rule(self) -> Rule:
        return AdaHedge()
