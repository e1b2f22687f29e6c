"""The types that many modules name."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Keywords: TypeAlias = dict[str, Any]  # of a call, or the parameters of a model
Stored: TypeAlias = dict[str, Any]  # a state as it is saved
