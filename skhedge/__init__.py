"""Combine models and forecasts online, with nothing to tune and with guarantees."""

from skhedge import datasets, losses, plot, rules
from skhedge._combiner._combiner import ForecastCombiner
from skhedge._ensemble._public import AdaHedgeEnsemble, FlipFlopEnsemble, HedgeEnsemble
from skhedge._forecasting._combine import combine
from skhedge._forecasting._compare import compare
from skhedge._refit._refit import Refit

__version__ = "0.1.0"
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
