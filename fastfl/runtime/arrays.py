"""The array types that the package passes around, and a few helpers for sets."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Array = NDArray[Any]


def mask_of(members: Ints, size: int) -> Mask:
    """The mask of `size` entries that is true at `members`."""
    mask = np.zeros(size, bool)
    mask[members] = True
    return mask


def union(*parts: Ints) -> Ints:
    """The distinct members of all `parts`, sorted. NumPy's own hashes them, which takes far longer."""
    members = np.concatenate(parts)
    members.sort()
    is_new = np.ones(len(members), bool)
    is_new[1:] = members[1:] != members[:-1]
    return members[is_new]


def first(mask: Mask) -> int | None:
    """The position of the first true entry, if there is one."""
    return int(mask.argmax()) if mask.any() else None
