"""Three models say whether a pipeline's water flow will fall, hold or rise in the next hour.

Writes probabilities.png.
"""

import numpy as np
import pandas as pd
from river import datasets

from skhedge import combine, compare, plot

flow = pd.Series([y for _, y in datasets.WaterFlow()])
moves = pd.cut(flow.diff(), [-np.inf, -0.3, 0.3, np.inf], labels=["fall", "hold", "rise"]).dropna()
happened = pd.get_dummies(moves, dtype=float)


def shares_after(situation: pd.Series) -> pd.DataFrame:
    """How often each class has come in this situation before, starting from one of each."""
    counts = happened.groupby(situation, dropna=False).cumsum() - happened + 1
    return counts.div(counts.sum(axis=1), axis=0)


models = {
    "by hour": shares_after(moves.index.to_series() % 24),
    "by last move": shares_after(moves.cat.codes.shift()),
    "by level": shares_after(flow.shift()[moves.index].round()),
}
table = pd.concat({name: each.stack() for name, each in models.items()}, axis=1)
table = table.rename_axis(["ds", "class"]).reset_index().join(moves.rename("y"), on="ds")

result = combine(table, class_col="class")
print(result.tail(3).round(2))
print(compare(result, class_col="class", skip_warm_up=True).round(3))
plot.forecast(result.tail(3 * 72), class_col="class").figure.savefig("probabilities.png", dpi=90)
