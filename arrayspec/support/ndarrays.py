"""Aliases for the NumPy types in signatures."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# Element types are left open: NumPy's stubs lose them in most arithmetic, and layouts also run on complex input.
Floats = NDArray[Any]
Complexes = NDArray[Any]
Ints = NDArray[Any]
Bools = NDArray[Any]
Generator = np.random.Generator
