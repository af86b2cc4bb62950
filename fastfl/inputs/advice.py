"""What was probably meant: warnings about valid input, and the names that are near a wrong one."""

import contextlib
import difflib
import inspect
import warnings
from collections.abc import Iterable
from pathlib import Path

# A frame of `contextlib` can stand between two of ours.
_OUR_FILES = (str(Path(__file__).parent.parent / "_").removesuffix("_"), contextlib.__file__)
_NAMES_OFFERED = 3
# A name is offered if about this share of its letters match, which allows a word to be left out.
_LEAST_LIKENESS = 0.5


def warn(message: str, kind: type[Warning] = UserWarning) -> None:
    """Warn, pointing at the caller's own line."""
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_OUR_FILES):
        frame = frame.f_back
        level += 1
    warnings.warn(message, kind, stacklevel=level)


def nearest_names(wrong: object, known: Iterable[object]) -> str:
    """Such as "; the nearest are 'Ash', 'Ashby'", to end a complaint with; nothing if none is near."""
    by_key = {str(name).casefold(): name for name in known}
    key = str(wrong).casefold()
    near = difflib.get_close_matches(key, by_key, _NAMES_OFFERED, _LEAST_LIKENESS)
    near = near or [name for name in by_key if key in name][:_NAMES_OFFERED]
    if not near:
        return ""
    listed = ", ".join(repr(by_key[name]) for name in near)
    return f"; the nearest {'is' if len(near) == 1 else 'are'} {listed}"
