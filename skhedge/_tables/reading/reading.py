"""From a frame in any layout to forecasts by target."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from skhedge._aggregation.round.row import no_and_yes
from skhedge._inputs.numbers import check_probabilities, holds_booleans
from skhedge._tables.reading.classes import check_size, entries_by_series, normalised
from skhedge._tables.reading.groups import (
    across_cutoffs,
    by_target,
    check_distinct,
    check_repeated,
    read_levels,
)
from skhedge._tables.reading.keys import Keys, coded
from skhedge._tables.reading.long import Long
from skhedge._tables.reading.mistakes import explaining_totals
from skhedge._tables.reading.names import (
    RENAME_BOUNDS,
    UNREAD,
    Models,
    columns_of,
    found_models,
    is_result,
    reports_among,
    spelled,
    weight_columns,
)
from skhedge._tables.reading.roles import Roles
from skhedge._tables.reading.table import Columns, Table
from skhedge._tables.reading.wide import Wide
from skhedge._typing import Floats, Integers
from skhedge.losses._loss import FOR_EVENTS, Loss, as_loss, for_probabilities, is_for_probabilities


class Forecasts(NamedTuple):
    """Each array has a number per target, which is one series at one time from one cutoff."""

    points: Columns  # those of probabilities are entries x targets
    quantiles: dict[float, Columns]  # by ascending level

    def take(self, rows: Integers) -> "Forecasts":
        def taken(columns: Columns) -> Columns:
            return {name: values[..., rows] for name, values in columns.items()}

        return Forecasts(taken(self.points), {q: taken(each) for q, each in self.quantiles.items()})

    def all_columns(self) -> list[Columns]:
        """With a number per target: of probabilities, the highest."""
        points = {k: each.max(axis=0) if each.ndim > 1 else each for k, each in self.points.items()}
        return [each for each in (points, *self.quantiles.values()) if each]


class Reading:
    """`targets` and `outcomes` have a row per target."""

    def __init__(
        self,
        df: Any,
        roles: Roles,
        chosen: Sequence[Any] | None = None,
        *,
        needs_outcome: bool = True,
        elsewhere: list[Any] | None = None,
        loss: Any = None,
    ) -> None:
        if isinstance(chosen, str):
            chosen = [chosen]
        self.chosen = None if chosen is None else list(chosen)
        table = Table(df, roles, self.chosen or (), needs_outcome)
        self.roles = table.roles
        self.has_classes = roles.class_col is not None
        target = self.roles.target_col
        self.is_of_event = not self.has_classes and (
            is_for_probabilities(loss)
            or (target is not None and holds_booleans(table.without_blank_rows().column(target)))
        )
        self.has_probabilities = self.has_classes or self.is_of_event
        self.layout: Wide | Long
        with explaining_totals(table.frame):
            if roles.model_col is None:
                self.layout = Wide(table)
            else:
                self.layout = Long(table, elsewhere, self.has_probabilities)
        rows = self.layout.rows
        self.targets = rows
        self.levels: list[float] | None = None  # of the quantile column
        if self.is_of_event and roles.quantile_col is not None:
            raise ValueError(f"quantile_col is for numbers, but {target!r} is read as an event.")
        self._groups = None
        if roles.quantile_col is not None:
            places, self.levels = read_levels(rows)
        if self.levels is not None or self.has_classes:
            groups = by_target(rows, self.layout.outcomes)
            self._groups = groups
            self.targets = rows.take(groups.first)
            self._entries = len(self.levels or ())
            check_repeated(rows, "quantile_col", self._entries, len(self.targets))
            if self.has_classes:
                places, outcomes = entries_by_series(rows, self.outcomes[groups.codes])
                self.outcomes = outcomes[groups.first]
                self._entries = 1 + int(np.nanmax(np.append(places, outcomes), initial=0))
                check_size(rows, self._entries, len(self.targets))
            self._cells = places * len(self.targets) + groups.codes
            check_distinct(rows, self._cells)

    @cached_property
    def outcomes(self) -> Floats:
        """For classes, the entry of the true one."""
        given = self.layout.outcomes if self._groups is None else self._groups.outcomes
        return given if self.roles.cutoff_col is None else across_cutoffs(self.targets, given)

    def loss(self, loss: Any) -> Any:
        """The `loss` argument as it is meant for this table."""
        return for_probabilities(loss) if self.has_probabilities else loss

    def scorer(self, loss: Any) -> Loss:
        return as_loss(self.loss(loss), self.has_classes, self.is_of_event)

    def is_one_per_target(self, name: Any) -> bool:
        """Whether all rows of each target have the same in this column."""
        if isinstance(self.layout, Long) and not self.layout.agreed(name).all():
            return False
        groups = self._groups
        return groups is None or bool(
            groups.agree(coded(self.layout.rows.column(name)).codes).all()
        )

    @cached_property
    def keys(self) -> Keys:
        if not len(self.targets):
            raise ValueError("df is empty: it has no rows.")
        with explaining_totals(self.targets.frame):
            return Keys(self.targets)

    @cached_property
    def models(self) -> Models:
        """Those chosen, or else all that can be forecasts."""
        if self.chosen is None:
            candidates = self.layout.candidates()
            models = columns_of(found_models(candidates, isinstance(self.layout, Long)), candidates)
        else:
            models = self.find(self.chosen)
            given = {*models.points, *(name for each in models.quantiles.values() for name in each)}
            for name, times in Counter(self.chosen).items():
                if name not in given:
                    raise self.layout.lacks(name)
                if times > 1:
                    raise ValueError(f"models lists {name!r} twice.")
        if not models.names:
            empty = "" if len(self.targets) else "is empty and "
            columns = self.layout.given.columns
            raise ValueError(
                f"df {empty}has no model columns to combine among {columns}."
                + f" {RENAME_BOUNDS}" * any(spelled(name).kind == UNREAD for name in columns)
            )
        if models.suffixes and (self.has_probabilities or self.levels is not None):
            name = next(name for each in models.quantiles.values() for name in each.values())
            if self.has_probabilities:
                raise ValueError(
                    f"{name!r} names a quantile, but the table is of probabilities. Drop it."
                )
            raise ValueError(
                f"{name!r} has a level in its name, and quantile_col gives another. Drop one."
            )
        return models

    def leave_out(self, names: Iterable[Any]) -> None:
        """These are models no longer, and their quantiles go with them."""
        if gone := set(names):
            kept = [name for name in self.models.names if name not in gone]
            self.models = columns_of(kept, self.layout.candidates())

    def find(self, names: list[Any], column: Any = None) -> Models:
        """In a long table, `column` may hold one more forecast, beside the models' rows."""
        layout = self.layout
        is_beside = column in layout.given.others() and column not in layout.names
        if not (is_beside and isinstance(layout, Long)):
            return columns_of(names, layout.names)
        if not layout.agreed(column).all():
            raise ValueError(
                f"Column {column!r} differs among the models' rows of one series and time, so it "
                "is not one forecast. Repeat it on all of them, or give it rows of its own."
            )
        return columns_of(names, [*layout.names, column])

    def forecasts(self, models: Models) -> Forecasts:
        numbers = self.layout.numbers
        points = {model: numbers(column) for model, column in models.points.items()}
        if self.has_probabilities:
            return Forecasts({k: self._probabilities(k, each) for k, each in points.items()}, {})
        if self.levels is None:
            quantiles = {
                level: {model: numbers(column) for model, column in columns.items()}
                for level, columns in models.quantiles.items()
            }
            return Forecasts(points, quantiles)
        grids = {model: self.by_entry(values) for model, values in points.items()}
        quantiles = {
            level: {model: grid[place] for model, grid in grids.items()}
            for place, level in enumerate(self.levels)
        }
        return Forecasts({}, quantiles)

    def by_entry(self, values: Floats) -> Floats:
        """From a number per row of the layout to entries x targets, for levels or classes."""
        if self._groups is None:
            return values[None]
        grid = np.full((self._entries, len(self.targets)), np.nan)
        grid.ravel()[self._cells] = values
        return grid

    def by_row(self, grid: Floats) -> Floats:
        """The reverse. Without levels or classes, the last entry is the point or the chance."""
        return grid[-1] if self._groups is None else grid.ravel()[self._cells]

    def _probabilities(self, model: Any, values: Floats) -> Floats:
        if self.has_classes:
            return normalised(model, self.by_entry(values), self.targets)
        check_probabilities(model, values, FOR_EVENTS)
        return no_and_yes(values[None], axis=0)


def unused(reading: Reading) -> list[Any]:
    """The names in the frame that are no key, no model's and no earlier result."""
    models = reading.models
    names = reading.layout.names
    used = {*models.points.values(), *reports_among(names)}
    used.update(column for columns in models.quantiles.values() for column in columns.values())
    return [name for name in names if name not in used and not is_result(name, reading.roles.name)]


def weights_by_model(reading: Reading) -> Columns:
    """What `weights=True` wrote, as entries x targets."""
    columns = weight_columns(reading.layout.given.columns)
    return {
        model: reading.by_entry(reading.layout.numbers(name)) for model, name in columns.items()
    }
