"""What a helper of the blend must supply, and what it is shown."""

from skhedge._aggregation._row import Row
from skhedge._kernels._compile import Floats
from skhedge._kernels._fields import PerMember
from skhedge._kernels._state import State

# At every level a round is scaled down to at most this many times the widest before it, so that
# one mistyped value does not outweigh the rest of the series.
STRETCH = 3.0


class HelperRow(Row):
    """The row without the members who have gone wild."""

    cautious: PerMember  # weights to fall back on


class Helper(State):
    """Keeps a convex combination of the members."""

    def configure(self, decay: float) -> None:
        """Set the options. `decay` comes from the user's `half_life`."""

    def join(self, shares: Floats) -> None:
        """Take in a new prior, if `row.present` is not enough."""

    def weigh(self, row: HelperRow) -> Floats:
        """Give weights that sum to 1 over `row.present`. It writes to scratch only."""
        raise NotImplementedError

    def learn(self, row: HelperRow) -> None:
        """Learn from the row that was just weighed, whose outcome and losses are now known."""
        raise NotImplementedError
