"""What `OnlineModel` needs of an ensemble's members, or of a combiner's forecasters."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from skhedge._aggregation.stream.aggregator import Aggregator
from skhedge._aggregation.stream.tickets import Form
from skhedge._inputs.batch import Batch
from skhedge._inputs.rows import Rows
from skhedge._typing import Floats, Keywords, Stored


class Learned(ABC):
    """New members or classes give a new one, which the model installs once it has learned.

    With `skip`, a member's failure is tolerated.
    """

    names: list[Any]
    aggregator: Aggregator
    form: Form  # of forecasts by these members, for these classes
    nests = False  # whether an ensemble is among the members

    @abstractmethod
    def forecast_one(
        self, x: Any, skip: bool, params: Keywords, outcome: Any = None
    ) -> tuple[Form, list[Any]]:
        """Laid flat. `outcome` is the label and its weight, if the row is about to be learned."""

    @abstractmethod
    def forecast(
        self, rows: Rows, skip: bool, labelled: Batch | None = None
    ) -> tuple[Form, Floats]:
        """Rows x entries x members."""

    @abstractmethod
    def covering(self, *forms: Form) -> tuple[Self, Form]:
        """One with room for forecasts of these forms, and the form in which it takes them."""

    def expecting(self, y: Sequence[Any], declared: Sequence[Any] | None = None) -> Self:
        """One that knows these outcomes, if they are classes."""
        return self

    def outcomes(self, form: Form, y: np.ndarray) -> Floats:
        """As the aggregator takes them."""
        return y

    def teach_one(self, x: Any, y: Any, w: float, skip: bool, params: Keywords) -> None:  # noqa: B027
        """Have any models learn the row."""

    def teach(self, batch: Batch, skip: bool, verbose: bool) -> None:  # noqa: B027
        """Likewise for a batch."""

    def review(self) -> None:  # noqa: B027
        """Be told that learning is done, so that a warning can no longer interrupt it."""

    def dismiss(self, rows: Rows) -> None:  # noqa: B027
        """These rows came with no weight, so an ensemble inside need not wait for them."""

    @property
    def error_counts(self) -> list[int]:
        return [0] * len(self.names)

    @property
    def are_learning(self) -> list[bool]:
        return [False] * len(self.names)

    def usual(self) -> Any:
        """What is served when no member can answer: a number, or the classes' shares."""
        return float(self.aggregator.accounts.usual)

    @abstractmethod
    def export(self) -> Stored: ...
