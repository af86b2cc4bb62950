"""NumPy's .npy files, mapped where they lie on disk."""

import io
from pathlib import Path

import numpy as np

from fastfl.reading.containers.opening import NPY
from fastfl.reading.dataset import Dataset, Request, numbered
from fastfl.reading.tables import positions
from fastfl.reading.text import STANDARD_INPUT, error, quoted


def is_on_disk(path: Path) -> bool:
    """Whether `path` is a .npy file that can be mapped."""
    try:
        if path == STANDARD_INPUT or not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(len(NPY)) == NPY
    except OSError:
        return False


def npy(path: Path, raw: bytes | None, request: Request) -> Dataset:
    """A matrix, or points; from `raw` if the file has been read."""
    try:
        with np.errstate(all="ignore"):
            if raw is None:
                array = np.load(path, mmap_mode="r", allow_pickle=False)
            else:
                array = np.load(io.BytesIO(raw), allow_pickle=False)
    except Exception as failure:  # NumPy parses the header as Python, which fails in many ways
        raise error(path, f"this .npy file is damaged or cut short ({quoted(failure)})") from None
    if array.ndim != 2 or 0 in array.shape or array.dtype.kind not in "biuf":
        found = f"{array.dtype} of shape {array.shape}"
        raise error(path, f"expected a table of numbers, found {found}")
    if request.format not in (None, "matrix", "points"):
        raise error(path, "a .npy file holds a matrix or points")
    if request.rows == "sites":
        array = array.T
    ids = numbered(len(array), 0)
    if request.format == "points":
        data = Dataset(array, "euclidean", ids, ids, geographic=request.metric == "great_circle")
        data.site_xy = positions.to_draw(np.asarray(array[:, :2], float), data.geographic)
        data.client_xy = data.site_xy
    else:
        data = Dataset(array, "precomputed", ids, numbered(array.shape[1], 0))
    data.format = request.format or "matrix"
    data.notes.append("ids are indices from 0")
    return data
