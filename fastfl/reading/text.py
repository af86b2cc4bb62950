"""The error that every reader raises, the remarks that it makes, and users' text made safe."""

import re
from dataclasses import dataclass, field
from pathlib import Path

_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_LONGEST = 60  # characters of a quoted cell
STANDARD_INPUT = Path("-")


def printable(text: object) -> str:
    """`text` with control characters spelled out, so that it cannot steer a terminal."""
    return _UNSAFE.sub(lambda found: ascii(found[0])[1:-1], str(text))


def quoted(text: object) -> str:
    """`text` in quotes, cut to a readable length."""
    whole = str(text)
    return repr(whole if len(whole) <= _LONGEST else f"{whole[: _LONGEST - 3]}...")


def counted(count: int, noun: str) -> str:
    """Such as "1 pair" or "1,200 pairs"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def short_name(path: Path) -> str:
    """What a remark calls the file."""
    return "standard input" if path == STANDARD_INPUT else path.name


class FileError(ValueError):
    """A file is broken or ambiguous. The message is one line that gives the place and the remedy."""


def error(path: Path, complaint: str, row: int | None = None, column: object = None) -> FileError:
    """The error for this place in `path`. Rows count from 1, as an editor shows them."""
    place = [short_name(path) if path == STANDARD_INPUT else str(path)]
    if row is not None:
        place.append(f"row {row}")
    if column is not None:
        place.append(f"column {column if isinstance(column, int) else quoted(column)}")
    return FileError(printable(f"{', '.join(place)}: {complaint}"))


@dataclass
class Remarks:
    """Notes say what was read. Warnings say what the user should check."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    has_used_id: bool = False
    """Whether one of the files has taken the option `id`, which may be meant for any of them."""
    currencies: dict[str, str] = field(default_factory=dict)
    """Each currency in which amounts were written, and the first option that had it."""

    def note(self, path: Path, text: str) -> None:
        """Add a routine note on a file."""
        self.notes.append(f"{short_name(path)}: {text}")

    def warn(self, path: Path, text: str) -> None:
        """Add a warning on a file."""
        self.warnings.append(printable(f"{short_name(path)}: {text}"))
