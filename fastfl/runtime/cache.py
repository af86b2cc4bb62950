"""The on-disk cache of compiled kernels.

Numba's own cache misses a change to a helper in another file, reads no folder that it cannot write, and
can pair one process's signature with another's code when two compile at once. Here each compiled
variant is one file, renamed into place, whose name holds a digest of everything that it depends on.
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
_COMPILED_IN = re.compile(
    r"^from (fastfl\.(?:(?:\w+\.)?kernels\.\w+|runtime\.(?:jit|native|pipeline))) import", re.M
)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


@functools.cache
def source_digest(module: str) -> str:
    """A digest of a kernel module's text and of every kernel module that it imports."""
    text = _PACKAGE.joinpath(*module.split(".")[1:]).with_suffix(".py").read_text(encoding="utf-8")
    return _digest(text + "".join(map(source_digest, _COMPILED_IN.findall(text))))


def folders() -> list[Path]:
    """Where kernels are looked for. A new one goes to the first of these that can be written."""
    own = f"fastfl-{_digest(str(_PACKAGE))}"  # two installations must not clear each other's files
    home = os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    users = Path(os.environ.get("XDG_CACHE_HOME") or home) / "numba" / own
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR) / own, users]
    return [_PACKAGE / "kernels" / "__pycache__", users]


def _written(path: Path, content: bytes) -> bool:
    draft = path.with_name(f"{uuid.uuid4().hex}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(content)
        os.replace(draft, path)
    except OSError:
        with contextlib.suppress(OSError):
            draft.unlink()
        return False
    return True


def writable_folder() -> Path | None:
    """The folder that new kernels go to, if there is one."""
    for folder in folders():
        probe = folder / f"{uuid.uuid4().hex}.probe"
        if _written(probe, b""):
            probe.unlink()
            return folder
    return None


def _prepare_to_load(context: Any) -> None:
    """Machine code needs only Numba's runtime. Its compiler's tables would take longer than a small solve."""
    if initialize := private("runtime", "rtsys.initialize"):
        initialize(context)
    else:
        context.refresh()


class _Cache:
    """One function's files, in the form that Numba asks for. What cannot be read is compiled again."""

    cache_path = None

    def __init__(self, function: Any) -> None:
        self.name = f"{function.__module__.rpartition('.')[2]}.{function.__qualname__}"
        self.source = source_digest(function.__module__)

    def _file(self, signature: Any, codegen: Any) -> str:
        kinds = [str(kind) for kind in getattr(signature, "args", signature)]
        build = (numba.__version__, sys.version, numba.config.BOUNDSCHECK)
        return f"{self.name}-{self.source}-{_digest(f'{kinds}{codegen.magic_tuple()}{build}')}.nbc"

    def load_overload(self, signature: Any, context: Any) -> Any:
        _prepare_to_load(context)
        for folder in folders():
            with contextlib.suppress(Exception):  # absent, or damaged in any way that loading shows
                stored = (folder / self._file(signature, context.codegen())).read_bytes()
                return private("compiler", "CompileResult._rebuild")(context, *pickle.loads(stored))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):  # a Numba that stores code differently
            content = private("serialize", "dumps")(compiled._reduce())
            name = self._file(signature, compiled.codegen)
            folder = next(folder for folder in folders() if _written(folder / name, content))
            for old in folder.glob(f"{self.name}-*.nbc"):
                if old.name.split("-")[1] != self.source:
                    old.unlink()


def attach(compiler: Any, function: Any) -> None:
    """Cache on disk what `compiler` makes of `function`, unless its source text cannot be read."""
    with contextlib.suppress(OSError):
        compiler._cache = _Cache(function)
