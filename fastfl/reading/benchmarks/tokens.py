"""Files that are a stream of numbers, with errors that find their row and column again."""

import itertools
import re
from pathlib import Path

import numpy as np

from fastfl.reading.text import FileError, error, quoted
from fastfl.runtime.arrays import Floats, first


class Tokens:
    """The words of `text`, which begins at row `first_row` of `path`."""

    def __init__(self, path: Path, text: str, first_row: int = 1) -> None:
        self.path = path
        self.text = text
        self.first_row = first_row
        self.words = text.split()

    def fail(self, at: int, complaint: str) -> FileError:
        """The error for word `at`; past the end, for the last word."""
        found = itertools.islice(
            re.finditer(r"\S+", self.text), max(min(at, len(self.words) - 1), 0), None
        )
        before = self.text[: next((word.start() for word in found), 0)]
        column = len(before.rpartition("\n")[2].split()) + 1
        return error(self.path, complaint, self.first_row + before.count("\n"), column)

    def count(self, at: int, what: str, least: int = 1) -> int:
        """Word `at` as a whole number."""
        word = self.words[at] if at < len(self.words) else ""
        if not re.fullmatch("[0-9]{1,18}", word) or int(word) < least:
            raise self.fail(at, f"expected the number of {what}, found {quoted(word)}")
        return int(word)

    def everything(self) -> Floats:
        """All the words, as numbers of at least 0."""
        return self.body(0, len(self.words), "")

    def body(self, skip: int, size: int, promise: str, low: float = 0.0) -> Floats:
        """The `size` finite numbers that follow the first `skip` words and end the stream."""
        words = self.words[skip:]
        if len(words) != size:
            fault = "is cut short" if len(words) < size else "goes on too long"
            complaint = (
                f"the file {fault}: {promise} need {size:,} numbers, and it has {len(words):,}"
            )
            raise self.fail(skip + size, complaint)
        try:
            values = np.array(words, np.float64)
        except ValueError:
            values = np.array([_number(word) for word in words])
        if (at := first(~((values >= low) & (values <= 1e70)))) is not None:
            rule = "a number of at least 0" if low == 0 else "a number"
            raise self.fail(skip + at, f"expected {rule}, found {quoted(words[at])}")
        return values


def _number(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        return np.nan
