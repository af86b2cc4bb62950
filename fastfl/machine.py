"""How many cores and how much memory this process may use, container limits included."""

import functools
import math
import os
from collections.abc import Iterator
from pathlib import Path

CGROUPS = Path("/sys/fs/cgroup")
MEMBERSHIP = Path("/proc/self/cgroup")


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
            root, inner = CGROUPS / controller if names else CGROUPS, Path(group.lstrip("/"))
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


def free_memory() -> int:
    """The bytes that can still be allocated."""
    import psutil

    free, used = int(psutil.virtual_memory().available), psutil.Process().memory_info().rss
    for group in _groups("memory"):
        words = _words(group / "memory.max") or _words(group / "memory.limit_in_bytes")
        if words and words[0].isdigit():
            free = min(free, int(words[0]) - used)
    return max(free, 0)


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
