"""Pictures of what a rule, a model or `combine` did. They need the extra `plot`.

For a frame, each takes the column arguments that `combine` was given.
"""

from skhedge.plot._compare import compare
from skhedge.plot._forecast import forecast
from skhedge.plot._regret import regret
from skhedge.plot._weights import weights

__all__ = ["compare", "forecast", "regret", "weights"]
