"""Warnings about input that is valid, but probably not what was meant."""

import inspect
import warnings
from pathlib import Path

_PACKAGE = str(Path(__file__).parent.parent / "_").removesuffix("_")


def warn(message: str, kind: type[Warning] = UserWarning) -> None:
    """Warn, pointing at the caller's own line."""
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        level += 1
    warnings.warn(message, kind, stacklevel=level)
