"""The on-disk cache of compiled kernels.

Numba's own cache misses a change to a helper in another file, and its index can pair one process's
signature with another's code when two compile at once. Here each compiled variant is one file,
renamed into place, whose name holds a digest of everything that it depends on.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import sys
import uuid
from pathlib import Path
from typing import Any

import numba

from fastfl.runtime.support import private

_PACKAGE = Path(__file__).parent.parent
_COMPILED_IN = re.compile(r"^from (fastfl\.(?:kernels\.\w+|runtime\.(?:jit|native))) import", re.M)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


@functools.cache
def source_digest(module: str) -> str:
    """A digest of a kernel module's text and of every kernel module that it imports."""
    text = _PACKAGE.joinpath(*module.split(".")[1:]).with_suffix(".py").read_text(encoding="utf-8")
    return _digest(text + "".join(map(source_digest, _COMPILED_IN.findall(text))))


class _Files:
    """Stands in for Numba's index file. What cannot be read or written is compiled again."""

    def __init__(self, folder: Path, name: str, source: str) -> None:
        self.folder = folder
        self.name = name
        self.source = source

    def _path(self, key: Any) -> Path:
        signature, machine = key[:2]
        build = (numba.__version__, sys.version, numba.config.BOUNDSCHECK)
        variant = _digest(f"{[str(t) for t in signature]}{machine}{build}")
        return self.folder / f"{self.name}-{self.source}-{variant}.nbc"

    def load(self, key: Any) -> Any:
        try:
            return pickle.loads(self._path(key).read_bytes())
        except Exception:  # absent, or damaged in any way that unpickling can show
            return None

    def save(self, key: Any, data: Any) -> None:
        draft = self.folder / f"{uuid.uuid4().hex}.tmp"
        try:
            draft.write_bytes(private("serialize", "dumps")(data))
            os.replace(draft, self._path(key))
            for old in self.folder.glob(f"{self.name}-*.nbc"):
                if old.name.split("-")[1] != self.source:
                    old.unlink()
        except Exception:  # a full or read-only folder, or a Numba that stores code differently
            with contextlib.suppress(OSError):
                draft.unlink()


def attach(dispatcher: Any) -> None:
    """Cache `dispatcher` on disk, unless no folder is writable or Numba's cache has changed shape."""
    with contextlib.suppress(RuntimeError, OSError, AttributeError, TypeError):
        function = dispatcher.py_func
        module = function.__module__.rpartition(".")[2]
        cache = private("caching", "FunctionCache")(function)
        if hasattr(cache, "_cache_file") and hasattr(dispatcher, "_cache"):
            name = f"{module}.{function.__qualname__}"
            cache._cache_file = _Files(
                Path(cache.cache_path), name, source_digest(function.__module__)
            )
            dispatcher._cache = cache
