"""How many cores and how much memory this process may use, container limits included."""

import functools
import math
import multiprocessing
import os
from collections.abc import Iterator
from pathlib import Path

CGROUPS = Path("/sys/fs/cgroup")
MEMBERSHIP = Path("/proc/self/cgroup")
_FORKED_WITHOUT_EXEC = 0x40  # Linux's PF_FORKNOEXEC


class MemoryLimitError(MemoryError, ValueError):
    """Work that was refused, before it began, because it cannot fit in memory."""


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []


def _groups(controller: str) -> Iterator[Path]:
    """Every cgroup folder (version 1 or 2) whose limit on `controller` binds this process."""
    for line in _words(MEMBERSHIP) or ["0::/"]:
        names, _, group = line.partition(":")[2].partition(":")
        if not names or controller in names.split(","):
            root = CGROUPS / controller if names else CGROUPS
            inner = Path(group.lstrip("/"))
            yield from (root / folder for folder in (inner, *inner.parents))


@functools.cache
def cpu_quota() -> float:
    """The cgroup's CPU quota in cores, or infinity."""
    quota = math.inf
    for group in _groups("cpu"):
        words = _words(group / "cpu.max")
        words = words or _words(group / "cpu.cfs_quota_us") + _words(group / "cpu.cfs_period_us")
        if len(words) == 2 and words[0].isdigit():
            quota = min(quota, int(words[0]) / int(words[1]))
    return quota


def usable_cores() -> int:
    """The cores that both the affinity mask and the CPU quota allow."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, math.ceil(min(cores or 1, cpu_quota())))


def _number(*paths: Path) -> int | None:
    """The number in the first of these files that exists; None also for "max"."""
    words = next(filter(None, map(_words, paths)), [""])
    return int(words[0]) if words[0].isdigit() else None


def _held(group: Path) -> int | None:
    """The bytes that the group uses, less the cached files that the kernel would take back."""
    used = _number(group / "memory.current", group / "memory.usage_in_bytes")
    if used is None:
        return None
    words = _words(group / "memory.stat")
    stat = dict(zip(words[::2], words[1::2], strict=False))
    kinds = ("inactive_file", "active_file", "slab_reclaimable")
    # In version 1 only the totals take in the groups below.
    return max(used - sum(int(stat.get(f"total_{kind}", stat.get(kind, 0))) for kind in kinds), 0)


def free_memory() -> int:
    """The bytes that can still be allocated."""
    import psutil

    free = int(psutil.virtual_memory().available)
    for group in _groups("memory"):
        limit = _number(group / "memory.max", group / "memory.limit_in_bytes")
        if limit is not None:
            held = _held(group)
            if held is None:
                own = psutil.Process().memory_info()
                held = own.rss - getattr(own, "shared", 0)
            free = min(free, limit - held)
    return max(free, 0)


def is_forked() -> bool:
    """Whether this process is a copy of its parent, made by `fork` with no `exec` since."""
    try:
        flags = Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[6]
    except (OSError, IndexError):
        return multiprocessing.parent_process() is not None
    return bool(int(flags) & _FORKED_WITHOUT_EXEC)


def has_gnu_openmp() -> bool:
    """Whether the GNU OpenMP library that Numba would use is loaded. Renamed copies are apart."""
    try:
        return b"/libgomp.so" in Path("/proc/self/maps").read_bytes()
    except OSError:
        return False


def fits(size: float) -> bool:
    """Whether `size` bytes can be allocated. Small requests are granted without asking the system."""
    return size < 2**25 or size <= 0.9 * free_memory()


def require_memory(size: float, what: str, instead: str) -> None:
    """Refuse `what` unless its `size` bytes fit."""
    if not fits(size):
        raise MemoryLimitError(
            f"{what} needs about {size / 1e9:,.2f} GB of memory and "
            f"{free_memory() / 1e9:,.2f} GB is free; {instead}"
        )
