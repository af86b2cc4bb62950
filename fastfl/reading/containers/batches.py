"""Whole columns of regular delimited text, which pandas parses a batch of rows at a time."""

import io
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from fastfl.reading.tables.body import Coded
from fastfl.runtime.arrays import Array, Floats
from fastfl.runtime.machine import usable_cores

_BATCH = 4  # chunks that are parsed at once
_COLUMNS_PER_CHUNK = 64  # pandas has a cost per column and batch, so wide rows go in larger ones
_WORD = 8  # bytes
_LONGEST_PACKED = 4 * _WORD  # cells up to this are compared as machine words, which is far quicker
_NO_VALUE = ["", "-", "NA", "#N/A", "NaN", "nan", "NULL"]  # rarer ones are read cell by cell


class Wanted(NamedTuple):
    """What to parse of rows of `width` cells. `texts` gives each column's longest cell so far."""

    separator: str
    width: int
    texts: dict[int, int]
    numbers: Sequence[int]
    mark: str


def _frame(text: bytes, wanted: Wanted, kinds: dict[int, Any]) -> Any:
    import pandas as pd

    # Before pandas 3.1 the default conversion can be wrong in the last digits.
    old = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    return pd.read_csv(
        io.BytesIO(text),
        sep=wanted.separator,
        header=None,
        names=range(wanted.width),
        usecols=[*kinds, *wanted.numbers],
        dtype=kinds | dict.fromkeys(wanted.numbers, np.dtype(float)),
        keep_default_na=False,
        na_values=dict.fromkeys(wanted.numbers, _NO_VALUE),
        skipinitialspace=True,
        skip_blank_lines=False,
        low_memory=False,
        decimal=wanted.mark,
        **({"float_precision": "round_trip"} if old else {}),
    )


def _packed_codes(cells: Array) -> tuple[Array, list[str]] | None:
    """Codes and distinct cells of fixed-width bytes; None if a cell may have been cut short."""
    import pandas as pd

    if cells.view(np.uint8)[cells.itemsize - 1 :: cells.itemsize].any():
        return None
    first, *rest = cells.view(np.uint64).reshape(len(cells), -1).T
    codes, distinct = pd.factorize(first)
    for word in filter(np.any, rest):
        more, others = pd.factorize(word)
        codes, distinct = pd.factorize(codes * len(others) + more)
    example = np.empty(len(distinct), np.int64)
    example[codes] = np.arange(len(codes))
    return codes, b"\0".join(cells[example].tolist()).decode().split("\0")


def _batch(text: bytes, wanted: Wanted) -> tuple[dict[int, tuple[Array, list[str]]], Floats]:
    import pandas as pd

    room = {at: (longest * 3 // 2 // _WORD + 1) * _WORD for at, longest in wanted.texts.items()}
    kinds = {at: f"S{size}" if size <= _LONGEST_PACKED else object for at, size in room.items()}
    frame = _frame(text, wanted, kinds)
    coded = {}
    for at, kind in kinds.items():
        if kind is not object and (found := _packed_codes(np.array(frame[at], kind))):
            coded[at] = found
            continue
        column = (
            frame[at]
            if kind is object
            else _frame(text, wanted._replace(numbers=()), {at: object})[at]
        )
        codes, distinct = pd.factorize(column.to_numpy())
        coded[at] = codes, distinct.tolist()
    return coded, frame[list(wanted.numbers)].to_numpy().T


def two_at_a_time(work: Callable[[int], Any], items: Sequence[int]) -> Iterator[Any]:
    """`map`, on two threads if there are two cores: pandas and NumPy let go of the interpreter."""
    if len(items) < 2 or usable_cores() < 2:
        yield from map(work, items)
        return
    with ThreadPoolExecutor(2) as pool:
        running = deque(pool.submit(work, item) for item in items[:2])
        for item in items[2:]:
            result = running.popleft().result()
            running.append(pool.submit(work, item))
            yield result
        yield from (future.result() for future in running)


def parse(
    chunks: Sequence[bytes | memoryview], size: int, wanted: Wanted
) -> tuple[dict[int, Coded], dict[int, Floats]]:
    """The wanted columns of `size` rows. Raises `ValueError` if a number is not plain."""
    seen: dict[int, dict[str, int]] = {at: {} for at in wanted.texts}
    codes = {at: np.empty(size, np.int32) for at in wanted.texts}
    values = np.empty((len(wanted.numbers), size))
    done = 0
    filled = [chunk for chunk in chunks if chunk]

    step = min(max(_BATCH, wanted.width // _COLUMNS_PER_CHUNK), 4 * _BATCH)

    def work(first: int) -> Any:
        return _batch(b"".join(filled[first : first + step]), wanted)

    for coded, numbers in two_at_a_time(work, range(0, len(filled), step)):
        rows = slice(done, done + numbers.shape[1])
        for at, (local, cells) in coded.items():
            known = seen[at]
            renamed = [known.setdefault(cell.strip(), len(known)) for cell in cells]
            codes[at][rows] = np.array(renamed, np.int32)[local]
        values[:, rows] = numbers
        done = rows.stop
    assert done == size, "pandas and the check of the rows disagree"
    texts = {at: Coded(list(seen[at]), codes[at]) for at in wanted.texts}
    return texts, dict(zip(wanted.numbers, values, strict=True))
