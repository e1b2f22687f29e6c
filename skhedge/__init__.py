"""Combine models and forecasts online, with nothing to tune and with guarantees."""

from skhedge import datasets, losses, plot, rules
from skhedge._combiner.combiner import ForecastCombiner
from skhedge._ensemble.public import AdaHedgeEnsemble, FlipFlopEnsemble, HedgeEnsemble
from skhedge._refit.refit import Refit
from skhedge._tables.combine import combine
from skhedge._tables.compare import compare

__version__ = "0.6.0"
__all__ = [
    "AdaHedgeEnsemble",
    "FlipFlopEnsemble",
    "ForecastCombiner",
    "HedgeEnsemble",
    "Refit",
    "combine",
    "compare",
    "datasets",
    "losses",
    "plot",
    "rules",
]
