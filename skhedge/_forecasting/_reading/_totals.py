"""The row of totals that a spreadsheet may end in."""

import contextlib
import re
from collections.abc import Iterator

from skhedge._forecasting._reading._table import Table

_TOTAL = re.compile(r"\W*((grand|sub) ?)?(totals?|sum|average|mean|all)\W*", re.I)


@contextlib.contextmanager
def explaining_totals(table: Table) -> Iterator[None]:
    """Such a row spoils the keys, whose own errors would suggest filling them in."""
    try:
        yield
    except ValueError as error:
        last = table.frame.row(len(table) - 1) if len(table) > 1 else ()
        words = [cell for cell in last if isinstance(cell, str) and _TOTAL.fullmatch(cell)]
        if not words or words[0] in [
            cell for cell in table.frame.row(len(table) - 2) if isinstance(cell, str)
        ]:
            raise
        raise ValueError(
            f"The last row says {words[0]!r}, so it looks like a total and not a forecast. "
            f"Drop it, as with read_csv(skipfooter=1). As it is: {error}"
        ) from None
