"""Rules turn K losses a round into K weights. They know nothing of models or forecasts."""

from skhedge.rules._adahedge import AdaHedge
from skhedge.rules._boa import BOA
from skhedge.rules._cbms import CBMS
from skhedge.rules._fixed_share import FixedShare
from skhedge.rules._flipflop import FlipFlop
from skhedge.rules._hedge import FollowTheLeader, Hedge, SafeHedge
from skhedge.rules._learner import Learner, Trace
from skhedge.rules._mlpoly import MLPoly
from skhedge.rules._normal_hedge import NormalHedge
from skhedge.rules._rule import Rule
from skhedge.rules._variation_hedge import VariationHedge

__all__ = [
    "BOA",
    "CBMS",
    "AdaHedge",
    "FixedShare",
    "FlipFlop",
    "FollowTheLeader",
    "Hedge",
    "Learner",
    "MLPoly",
    "NormalHedge",
    "Rule",
    "SafeHedge",
    "Trace",
    "VariationHedge",
]
