"""Names the types of numpy array that the package uses."""

import numpy as np
from numpy.typing import NDArray

Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Octets = NDArray[np.uint8]
Samples = NDArray[np.float32]
Selection = slice | Indices

EVERY = slice(None)


def as_selection(indices: Indices) -> Selection:
    """Returns a slice if the indices count up by one, since numpy copies nothing for a slice, or else the indices."""
    first = int(indices[0])
    unbroken = len(indices) == 1 or bool((indices[1:] - indices[:-1] == 1).all())
    return slice(first, first + len(indices)) if unbroken else indices
