"""What a helper of the blend must supply, and what it is shown."""

from skhedge._aggregation._blending._ranking import Ranking
from skhedge._aggregation._round._row import Row
from skhedge._kernels._compile import Floats
from skhedge._kernels._fields import Option, PerMember, Scratch
from skhedge._kernels._state import State

# At every level a round is scaled down to at most this many times the widest before it, so that
# one mistyped value does not outweigh the rest of the series.
STRETCH = 3.0


class HelperRow(Row):
    """The row with its forecasts limited, and without the members who have gone wild."""

    cautious: PerMember  # weights to fall back on
    ranking: Ranking  # of the forecasts, if they are numbers
    median: PerMember  # the weights that give their median
    usual_error: float  # of that median

    def rank(self) -> None:
        """Fill `ranking` and `median`, which with an uneven prior is weighted by it."""
        self.ranking.fill(self.forecasts[0], self.present)
        cut = (self.ranking.count - 1) // 2 / self.ranking.count
        self.ranking.window(self.present, cut, 1 - cut, self.median)


class Helper(State):
    """Keeps a convex combination of the members."""

    first_share: Option[float]  # its weight in the fit before any outcome is known
    weights: Scratch[PerMember]

    def configure(self, decay: float) -> None:
        """Set the options. `decay` comes from the user's `half_life`."""

    def join(self, shares: Floats) -> None:
        """Take in a new prior, if `row.present` is not enough."""

    def relevel(self) -> None:
        """Mend what was relative to a member who has been removed."""

    def weigh(self, row: HelperRow) -> None:
        """Fill `weights` to sum to 1 over `row.present`. It writes to scratch only."""
        raise NotImplementedError

    def learn(self, row: HelperRow) -> None:
        """Learn from the row that was just weighed, whose outcome and losses are now known."""
