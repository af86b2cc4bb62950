"""Spreadsheets: xlsx through openpyxl, which shows formulas; xls and ods through calamine."""

import contextlib
import functools
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from fastfl.reading.containers.raw import require_size
from fastfl.reading.tables import header as headers
from fastfl.reading.tables.body import SAMPLE_ROWS, Body, Columns
from fastfl.reading.tables.cells import Cell, Row, Uncalculated, is_amount, reach, to_cell
from fastfl.reading.tables.header import UNCALCULATED, Header, Hints
from fastfl.reading.text import FileError, Remarks, error, quoted

ZIP = b"PK\x03\x04"
OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_MAX_ROWS = 1 << 20
_GROWTH = 8  # bytes of memory for a byte of a workbook, unpacked
# This is how xlsx spells a control character, such as a line break.
_ESCAPE = re.compile("_x(00[01][0-9A-F])_")
_NO_RESULT = re.compile(rb"</(?:\w+:)?f>\s*(?:<(?:\w+:)?v\s*/>|<v></v>)?\s*</(?:\w+:)?c>")
_ARCHIVES = {
    r"word/.*": "a Word document; save the table as CSV",
    r"ppt/.*": "a PowerPoint file; save the table as CSV",
    r".*\.kml": "a KMZ file; export it as CSV or GeoJSON",
    r".*\.npy": "a NumPy .npz archive; save the one array as .npy",
    r".*\.iwa": "an Apple Numbers file; export it as xlsx or CSV",
    r".*": "a zip archive; unpack it first",
}


class Sheet(NamedTuple):
    """`rows` reads the rows that are not blank."""

    title: str
    visible: bool
    rows: Callable[[], list[Row]]


class Choice(NamedTuple):
    """Which sheet to read, and the option that names it."""

    title: str | None = None
    option: str = "--sheet"
    taken: str | None = None
    """The sheet of this same workbook that is the main table."""
    suits: Callable[[str], bool] = lambda title: False
    """Whether a title says that its sheet is the one wanted."""


@contextlib.contextmanager
def _damage_reported(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (FileError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as failure:  # zip, zlib and XML fail in many ways, and Rust panics
        complaint = f"this workbook is damaged, cut short or encrypted ({quoted(failure)})"
        raise error(path, complaint) from None


def _cell(value: Any) -> Cell:
    if isinstance(value, Uncalculated):
        return value
    if isinstance(value, str) and ("_x00" in value or "\r" in value):
        value = _ESCAPE.sub(lambda found: chr(int(found[1], 16)), value)
        value = value.replace("\r\n", "\n").replace("\r", "\n")
    return to_cell(value)


def _rows(path: Path, lines: Iterable[Iterable[Any]]) -> list[Row]:
    rows = []
    for number, line in enumerate(lines, 1):
        if number > _MAX_ROWS:
            raise error(path, "the sheet has more rows than a workbook can hold")
        cells = [_cell(value) for value in line]
        if reach(cells):
            rows.append((number, cells[: reach(cells)]))
    return rows


def _xlsx_sheets(path: Path, raw: bytes, archive: zipfile.ZipFile) -> list[Sheet]:
    import openpyxl

    def opened(results: bool) -> Any:
        book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=results)
        for page in book.worksheets:
            page.reset_dimensions()  # the declared size can be wrong, or absurd
        return book

    parts = [name for name in archive.namelist() if name.startswith("xl/worksheets/")]
    has_formulas = any(re.search(rb"<(\w+:)?f[ >/]", archive.read(name)) for name in parts)
    results = opened(results=True)
    formulas = opened(results=False) if has_formulas else None

    def rows(title: str) -> list[Row]:
        if formulas is None:
            return _rows(path, results[title].iter_rows(values_only=True))
        stale = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
        return _rows(path, _with_formulas(results[title], formulas[title], bool(stale)))

    return [
        Sheet(page.title, page.sheet_state == "visible", lambda title=page.title: rows(title))  # type: ignore[misc]
        for page in results.worksheets
    ]


def _with_formulas(results: Any, formulas: Any, stale: bool) -> list[list[Any]]:
    """The values, with those that no program has calculated marked.

    Libraries store no result, or else 0 along with a request to recalculate (`stale`).
    """
    lines: list[list[Any]] = []
    zeros: dict[int, list[tuple[int, str]]] = {}
    calculated: set[int] = set()
    pairs = zip(results.iter_rows(), formulas.iter_rows(), strict=True)
    for shown, written in itertools.islice(pairs, _MAX_ROWS + 1):
        lines.append([cell.value for cell in shown])
        for at, (result, formula) in enumerate(zip(shown, written, strict=True)):
            if formula.data_type != "f":
                continue
            if result.value is None and result.data_type == "n":
                lines[-1][at] = Uncalculated(formula.value)
            elif result.value == 0 and stale:
                zeros.setdefault(at, []).append((len(lines) - 1, formula.value))
            else:
                calculated.add(at)
    for at in zeros.keys() - calculated:
        for row, text in zeros[at]:
            lines[row][at] = Uncalculated(text)
    return lines


def _errors_in_xls(raw: bytes, number: int) -> Iterator[tuple[int, int, str]]:
    """The row, column and text of each cell such as #REF!, which calamine gives as empty."""
    import xlrd

    # Its text is not used, so any encoding will do.
    quietly = {
        "logfile": io.StringIO(),
        "encoding_override": "latin-1",
        "ignore_workbook_corruption": True,
    }
    sheet = xlrd.open_workbook(file_contents=raw, on_demand=True, **quietly).sheet_by_index(number)
    for row in range(sheet.nrows):
        for column, kind in enumerate(sheet.row_types(row)):
            if kind == xlrd.XL_CELL_ERROR:
                yield (
                    row,
                    column,
                    xlrd.error_text_from_code.get(sheet.cell_value(row, column), "#ERROR!"),
                )


def _calamine_sheets(path: Path, raw: bytes) -> list[Sheet]:
    import python_calamine as calamine

    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(raw))

    def rows(number: int) -> list[Row]:
        lines: list[list[Any]] = book.get_sheet_by_index(number).to_python(skip_empty_area=False)
        for row, column, text in _errors_in_xls(raw, number) if raw.startswith(OLD_EXCEL) else ():
            lines[row][column] = text
        return _rows(path, lines)

    shown = calamine.SheetVisibleEnum.Visible
    return [
        Sheet(page.name, page.visible == shown, functools.partial(rows, number))
        for number, page in enumerate(book.sheets_metadata)
        if page.typ == calamine.SheetTypeEnum.WorkSheet
    ]


def _for_calamine(path: Path, archive: zipfile.ZipFile) -> bytes:
    """An xlsx file with its error cells as text, since calamine would give them as empty."""
    with zipfile.ZipFile(whole := io.BytesIO(), "w") as copy:
        for name in archive.namelist():
            part = archive.read(name)
            if name.startswith("xl/worksheets/"):
                if _NO_RESULT.search(part):
                    raise error(path, UNCALCULATED)
                part = re.sub(rb"""(<(?:\w+:)?c\s[^>]*\bt=["'])e(["'])""", rb"\1str\2", part)
            copy.writestr(name, part)
    return whole.getvalue()


def _any_xlsx_sheets(path: Path, raw: bytes, archive: zipfile.ZipFile) -> list[Sheet]:
    """openpyxl finds no sheets in Strict Open XML, and fails on styles that Excel accepts."""
    with contextlib.suppress(TypeError, ValueError, KeyError, IndexError):
        if sheets := _xlsx_sheets(path, raw, archive):
            return sheets
    return _calamine_sheets(path, _for_calamine(path, archive))


def _sheets(path: Path, raw: bytes) -> list[Sheet]:
    if raw.startswith(OLD_EXCEL):
        require_size(path, len(raw), 2 * _GROWTH)
        return _calamine_sheets(path, raw)
    archive = zipfile.ZipFile(io.BytesIO(raw))
    members = archive.namelist()
    if not {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(members):
        for sign, kind in _ARCHIVES.items():
            if any(re.fullmatch(sign, name, re.IGNORECASE) for name in members):
                raise error(path, f"this is {kind}")
    require_size(path, sum(member.file_size for member in archive.infolist()), _GROWTH)
    if "xl/workbook.xml" in members:
        return _any_xlsx_sheets(path, raw, archive)
    return _calamine_sheets(path, raw)


def _holds_a_table(rows: list[Row]) -> bool:
    """Whether most rows below the first have a value, or are as wide as a table. A cover's do not."""
    below = [cells for _, cells in rows[1:SAMPLE_ROWS]]
    like_data = [any(map(is_amount, cells)) or len(cells) > 2 for cells in below]
    return 2 * sum(like_data) > len(below)


def _pick(path: Path, sheets: list[Sheet], choice: Choice) -> tuple[str, list[Row]]:
    have = ", ".join(quoted(sheet.title) for sheet in sheets)
    if choice.title:
        wanted = choice.title.strip().casefold()
        sheets = [sheet for sheet in sheets if sheet.title.strip().casefold() == wanted]
    else:
        sheets = [sheet for sheet in sheets if sheet.visible]
    filled = ((sheet.title, rows) for sheet in sheets if (rows := sheet.rows()))
    first = next(filled, None)
    if first is None:
        raise error(path, f"no such sheet with data; the sheets are {have}")
    if choice.title or (choice.taken is None and _holds_a_table(first[1])):
        return first
    tables = [each for each in (first, *filled) if _holds_a_table(each[1])]
    suited = [each for each in tables if each[0] != choice.taken and choice.suits(each[0])]
    if len(suited) != 1 and len(tables) > 1:
        raise error(path, f"several sheets hold a table; choose with {choice.option} among {have}")
    return (suited or tables or [first])[0]


def workbook(
    path: Path, raw: bytes, choice: Choice, hints: Hints, remarks: Remarks
) -> tuple[Header, Body, str]:
    """The table on the chosen sheet, or else on the first that is no cover; and the sheet's title."""
    with _damage_reported(path):
        sheets = _sheets(path, raw)
        title, rows = _pick(path, sheets, choice)
    if len(sheets) > 1 and not choice.title:
        remarks.note(path, f"read the sheet {quoted(title)}; {choice.option} picks another")
    while len(rows) > 1 and len(said := list(filter(None, rows[-1][1]))) == 1:
        if not headers.is_footnote(str(said[0])):
            break
        remarks.note(path, f"row {rows.pop()[0]} is taken as a note: {quoted(said[0])}")
    widest = max(len(cells) for _, cells in rows[:SAMPLE_ROWS])
    head = [(number, cells + [""] * (widest - len(cells))) for number, cells in rows[:SAMPLE_ROWS]]
    header = headers.locate(path, head, hints, remarks)
    width = len(header.names)
    for number, cells in rows[header.skipped :]:
        if len(cells) > width:
            raise error(path, f"the row has more than {width} cells", number, width + 1)
    require_size(path, width * len(rows), _GROWTH)
    return header, Columns.of_rows(rows[header.skipped :], width), title
