"""CSV and its kin. pandas parses the body, once its rows are known to be all of one shape."""

import bisect
import contextlib
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fastfl.reading.containers import batches
from fastfl.reading.containers.raw import MAX_BYTES
from fastfl.reading.tables import header as headers
from fastfl.reading.tables.body import SAMPLE_ROWS, Body, Coded
from fastfl.reading.tables.cells import Cell, Row, reach
from fastfl.reading.tables.header import Header, Hints
from fastfl.reading.text import Remarks, error, quoted
from fastfl.runtime.arrays import Floats

_SEPARATORS = "\t;|,"  # commas come last: they may be decimal marks
_QUOTED = re.compile(r'(?:^|(?<=[\t;|,])) *"(?:[^"]++|"")*+"(?= *(?:[\t;|,]|$))', re.MULTILINE)
_DECLARED = re.compile(r'"?sep=([^"\n])"?[,;\t]*\n', re.IGNORECASE)
_CLEAR_LEAD = 0.25  # the share of rows by which a later separator must fit better
_HEAD_BYTES = 1 << 18  # beyond which the first rows of a wide table are sample enough
_LEAST_HEAD_ROWS = 20
_TAIL_BYTES = 4096
_CHUNK_BYTES = 1 << 20  # an odd row sends this much through the slow parser


def _separator_of(text: str) -> str:
    """The separator that gives most rows one width, and best of all the first row too."""
    lines = _QUOTED.sub("q", text).split("\n")[:100]
    best = 0.0
    chosen = ","
    for separator in _SEPARATORS:
        filled = [line for line in lines if line.strip(f" {separator}")]
        counts = Counter(line.count(separator) for line in filled if separator in line)
        if not counts:
            continue
        count, rows = counts.most_common(1)[0]
        headed = filled[0].count(separator) == count and not re.search(r"\d,\d", filled[0])
        score = rows / len(filled)
        if headed or rows == len(filled):
            score += 2 * _CLEAR_LEAD
        if score > best + _CLEAR_LEAD:
            best = score
            chosen = separator
    if best == 0 and all(len(line.split()) > 1 for line in lines if line.strip()):
        return " "
    return chosen


@contextlib.contextmanager
def _long_cells() -> Iterator[None]:
    before = csv.field_size_limit(MAX_BYTES)
    try:
        yield
    finally:
        csv.field_size_limit(before)


class _Cursor:
    """Reads rows one by one with the `csv` module. `line` is the number of the next line."""

    def __init__(self, path: Path, text: bytes, separator: str, offset: int, line: int) -> None:
        self.path = path
        self.separator = separator
        self.stream = io.BytesIO(text)
        self.stream.seek(offset)
        self.line = line

    def _lines(self) -> Iterator[str]:
        # Padding after a closing quote is harmless, but the strict reader would refuse it.
        padding = re.compile(rf'" ++(?={re.escape(self.separator)}|$)')
        for raw in iter(self.stream.readline, b""):
            self.line += 1
            line = raw.decode()
            yield line.strip() + "\n" if self.separator == " " else padding.sub('"', line)

    def rows(self, until: int) -> Iterator[Row]:
        """The rows that are not blank, up to the first that ends at or after the byte `until`."""
        options: Any = {"delimiter": self.separator, "skipinitialspace": True, "strict": True}
        reader = csv.reader(self._lines(), **options)
        while self.stream.tell() < until:
            number = self.line
            try:
                cells: list[Cell] = [cell.strip() for cell in next(reader)]
            except csv.Error as failure:
                complaint = f"a quote is not closed, or the file is cut short ({failure})"
                raise error(self.path, complaint, number) from None
            if any(cells):
                yield number, cells


def _regular_rows(chunk: bytes, separator: bytes, width: int, spare: int) -> int:
    """The number of lines, if each is a row of `width` cells and `spare` empty ones; otherwise 0."""
    codes = np.frombuffer(chunk, np.uint8)
    marks = np.flatnonzero((codes == ord(separator)) | (codes == ord("\n")))
    if b'"' in chunk:
        marks = marks[~np.logical_xor.accumulate(codes == ord('"'))[marks]]
    line_ends = marks[width + spare - 1 :: width + spare]
    rows = np.count_nonzero(codes == ord("\n"))
    if len(marks) != rows * (width + spare) or (codes[line_ends] != ord("\n")).any():
        return 0
    if spare and chunk.count(separator * spare + b"\n") != rows:
        return 0
    fillers = separator + b'" \t\xc2\xa0'  # with the two bytes of a no-break space
    line_starts = chunk[:1] + codes[line_ends[:-1] + 1].tobytes()
    if len(line_starts.translate(None, fillers + b"\n")) == rows:
        return int(rows)
    content = chunk.translate(None, fillers)
    return 0 if content.startswith(b"\n") or b"\n\n" in content else int(rows)


def _cuts(text: bytes, start: int) -> list[int]:
    """Line starts about a chunk apart; the last is just before the last few rows."""
    last = text.rfind(b"\n", start, max(len(text) - _TAIL_BYTES, 0)) + 1
    cuts = [start]
    while cuts[-1] < last:
        cuts.append(text.find(b"\n", cuts[-1] + _CHUNK_BYTES, last) + 1 or last)
    return cuts


class Delimited(Body):
    """The body as text in which every line is a row. Chunks that were not so have been rewritten."""

    def __init__(self, cursor: _Cursor, text: bytes, header: Header, head: list[Row]) -> None:
        self.separator = cursor.separator
        self._names = header.names
        self._ragged = headers.is_staircase(head)
        self._first_rows: list[int] = []
        self._numbers: list[Sequence[int]] = []
        self.size = 0
        self.last = []
        width = len(header.names)
        rows = [self._fitted(cursor.path, *row) for row in head[header.skipped :]]
        self.sample = [list(column) for column in zip(*rows, strict=True)]
        self._native = self.separator.isascii() and self.separator != " "
        self._parted_by = self.separator if self._native else "\t"
        self._spare = max(len(head[-1][1]) - width, 0)
        self._chunks = list(self._regular_chunks(cursor, text))

    def _fitted(self, path: Path, number: int, cells: list[Cell]) -> list[Cell]:
        width = len(self._names)
        if len(cells) < width and not self._ragged:
            complaint = f"the row has {len(cells)} of {width} cells; is the file cut short?"
            raise error(path, complaint, number, self._names[len(cells)])
        if len(cells) > width and reach(cells) > width:
            complaint = f"the row has more than {width} cells; quote those that hold a separator"
            raise error(path, complaint, number, width + 1)
        return cells[:width] + [""] * (width - len(cells))

    def _regular_chunks(self, cursor: _Cursor, text: bytes) -> Iterator[bytes | memoryview]:
        cuts = _cuts(text, cursor.stream.tell())

        def regular_rows(at: int) -> int:
            # The last chunk is read row by row, which finds an open quote and the last row.
            if not self._native or at + 1 == len(cuts):
                return 0
            chunk = text[cuts[at] : cuts[at + 1]]
            return _regular_rows(chunk, self._parted_by.encode(), len(self._names), self._spare)

        counts = batches.two_at_a_time(regular_rows, range(len(cuts)))
        for start, end, rows in zip(cuts, [*cuts[1:], len(text)], counts, strict=True):
            self._first_rows.append(self.size)
            if rows and cursor.stream.tell() == start:  # else a quoted cell ran over the cut
                self._numbers.append(range(cursor.line, cursor.line + rows))
                cursor.line += rows
                cursor.stream.seek(end)
                yield memoryview(text)[start:end]
            else:
                yield self._rewritten(cursor, end)
            self.size += len(self._numbers[-1])

    def _rewritten(self, cursor: _Cursor, end: int) -> bytes:
        out = io.StringIO()
        numbers = []
        writer = csv.writer(out, delimiter=self._parted_by, lineterminator="\n")
        spare: list[Cell] = [""] * self._spare
        for number, cells in cursor.rows(end):
            self.last = self._fitted(cursor.path, number, cells)
            writer.writerow(self.last + spare)
            numbers.append(number)
        self._numbers.append(numbers)
        return out.getvalue().encode()

    def row_number(self, at: int) -> int:
        chunk = bisect.bisect_right(self._first_rows, at) - 1
        return self._numbers[chunk][at - self._first_rows[chunk]]

    def may_hold(self, character: str) -> bool:
        return any(character.encode() in bytes(chunk) for chunk in self._chunks)

    def _loaded(
        self, texts: Sequence[int], numbers: Sequence[int], mark: str
    ) -> tuple[dict[int, Coded], dict[int, Floats]]:
        seen = {at: [*self.sample[at], self.last[at] if self.last else ""] for at in texts}
        longest = {at: max(len(str(cell).encode()) for cell in seen[at]) for at in texts}
        width = len(self._names) + self._spare
        wanted = batches.Wanted(self._parted_by, width, longest, numbers, mark)
        return batches.parse(self._chunks, self.size, wanted)

    def load(
        self, texts: Sequence[int], numbers: Sequence[int], mark: str
    ) -> tuple[dict[int, Coded], dict[int, Floats]]:
        numbers = [at for at in numbers if at not in texts]
        try:
            return self._loaded(texts, numbers, mark)
        except ValueError:  # some cell is not a plain number
            return self._loaded([*texts, *numbers], [], mark)


def _without_footnotes(path: Path, text: bytes, separator: str, remarks: Remarks) -> bytes:
    lines = text[-_TAIL_BYTES:].split(b"\n")[1:]
    cut = passed = 0
    for line in reversed(lines):
        passed += len(line) + 1
        words = line.decode().strip(f" {separator}")
        one_cell = separator not in _QUOTED.sub("q", words)
        if words and not (one_cell and headers.is_footnote(words.strip('"'))):
            break
        if words:
            remarks.note(path, f"a last row is taken as a note: {quoted(words)}")
            cut = passed
    return text[: len(text) - cut] if cut else text


def delimited(path: Path, text: bytes, hints: Hints, remarks: Remarks) -> tuple[Header, Body]:
    """The table in UTF-8 `text`."""
    opening = text[: 4 * _HEAD_BYTES].decode(errors="ignore")
    declared = _DECLARED.match(opening)
    separator = declared[1] if declared else _separator_of(opening)
    text = _without_footnotes(path, text, separator, remarks)
    starts = [(len(declared[0].encode()), 2) if declared else (0, 1)]
    cursor = _Cursor(path, text, separator, *starts[0])
    head = list[Row]()
    with _long_cells():
        for row in itertools.islice(cursor.rows(len(text)), SAMPLE_ROWS + 1):
            head.append(row)
            starts.append((cursor.stream.tell(), cursor.line))
            if len(head) >= _LEAST_HEAD_ROWS and cursor.stream.tell() > _HEAD_BYTES:
                break
        header = headers.locate(path, head, hints, remarks)
        cursor = _Cursor(path, text, separator, *starts[header.skipped])
        return header, Delimited(cursor, text, header, head)
