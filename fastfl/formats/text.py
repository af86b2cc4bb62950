"""From a file's bytes to its text, and the error that every reader raises."""

import codecs
import re
import unicodedata
from pathlib import Path

from fastfl.machine import fits

MAX_BYTES = 1 << 30
_BYTES_PER_BYTE = 20  # of memory, once each cell is a Python string
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1250", "cp1251", "cp1252", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949"]


def printable(text: object) -> str:
    """`text` with control characters spelled out, so that it cannot steer a terminal."""
    unsafe = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
    return unsafe.sub(lambda found: ascii(found[0])[1:-1], str(text))


def quoted(text: object) -> str:
    """`text` in quotes, cut to a readable length."""
    return repr(str(text) if len(str(text)) <= 60 else f"{str(text)[:57]}...")


class FileError(ValueError):
    """A file is broken or ambiguous. The message is one line that gives the place and the remedy."""


def error(path: Path, complaint: str, row: int | None = None, column: object = None) -> FileError:
    """The error for this place in `path`. Rows count from 1, as an editor shows them."""
    place = [str(path)] + [f"row {row}"] * (row is not None)
    place += [f"column {column if isinstance(column, int) else quoted(column)}"] * (
        column is not None
    )
    return FileError(printable(f"{', '.join(place)}: {complaint}"))


def require_size(path: Path, size: int) -> None:
    """Refuse text of `size` bytes that is over the limit or would not fit in memory."""
    if size > MAX_BYTES or not fits(_BYTES_PER_BYTE * size):
        limit = "the 1 GiB limit" if size > MAX_BYTES else "what fits in memory"
        raise error(path, f"{size / 1e9:.2f} GB is over {limit}; save it as .npy, or use Dask")


def read_bytes(path: Path) -> bytes:
    """The content of `path`, which must not be empty."""
    try:
        require_size(path, path.stat().st_size)
        with path.open("rb") as file:
            raw = file.read() if path.is_file() else file.read(MAX_BYTES + 1)
    except OSError as failure:
        raise error(path, f"cannot be read: {failure.strerror}") from None
    require_size(path, len(raw))
    if not raw.strip():
        raise error(path, "the file is empty")
    return raw


def _encoding_of(raw: bytes) -> tuple[str, bool]:
    """The encoding, and whether it is a guess."""
    for mark, name in _MARKS:
        if raw.startswith(mark):
            return name, False
    head = raw[:2000]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be", False
    try:
        raw.decode("utf-8")
        return "utf-8", False
    except UnicodeDecodeError:
        beyond = re.sub("[\x00-\x7f]+", "", raw.decode("utf-8", "replace"))
        if 3 * beyond.count("\ufffd") <= len(beyond):  # UTF-8 with damage, which must be reported
            return "utf-8", False
    # Western text has an accent here and there. Runs of high bytes mean another script.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|[a-z][\xa3\xb3\xb9\xbf\x9f]", raw):
        return "cp1252", True
    from charset_normalizer import from_bytes

    best = from_bytes(
        b" ".join(re.findall(rb"[\w\x80-\xff]*[\x80-\xff][\w\x80-\xff]*", raw[:200_000])) or raw,
        cp_isolation=_CODE_PAGES,
    ).best()
    return best.encoding if best else "cp1252", True


def decode(path: Path, raw: bytes, encoding: str | None, notes: list[str]) -> str:
    """The text, with `\\n` line ends. A guessed code page is reported in `notes`."""
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise error(path, "this is an old or encrypted Excel file; save it as .xlsx or CSV")
    name, guessed = (encoding, False) if encoding else _encoding_of(raw)
    try:
        text = raw.decode(name)
    except LookupError:
        raise error(path, f"--encoding {name} is not a known text encoding") from None
    except UnicodeError as failure:
        row = raw.count(b"\n", 0, getattr(failure, "start", 0)) + 1
        raise error(
            path, f"this is not {name} text; name its encoding with --encoding", row
        ) from None
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if "\x00" in text:
        raise error(path, "this is not a text file", text.count("\n", 0, text.index("\x00")) + 1)
    if guessed:
        notes.append(
            f"{path.name} is not UTF-8; read as {name} (if names look wrong, use --encoding)"
        )
    return text if text.isascii() else unicodedata.normalize("NFC", text)
