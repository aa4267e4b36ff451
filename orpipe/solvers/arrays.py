"""The names of the solvers' array types, and the index that stands for nothing."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

# Indices, counts and minutes.
Ints: TypeAlias = NDArray[np.int64]
# Scores, prices and probabilities.
Floats: TypeAlias = NDArray[np.float64]
# A yes or no for each element of another array.
Mask: TypeAlias = NDArray[np.bool_]

# In place of an index: no case, no room, nobody. Test for it before indexing, or it reads the last element.
NONE = -1
