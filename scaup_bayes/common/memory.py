"""How much more memory this process may take."""

import sys
from contextlib import suppress
from pathlib import Path

import psutil

_CGROUPS = Path("/sys/fs/cgroup")
# For each version of Linux's control groups: its folder, its limit, its use, and what it can take back.
_CGROUP_FILES = (
    ("", "memory.max", "memory.current", "inactive_file"),
    ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)


def free_memory() -> int:
    """The least of what the machine has free and what a container or a job's scheduler allows, in bytes."""
    swap = 0
    with suppress(RuntimeError, OSError):  # Windows, with its performance counters turned off.
        swap = psutil.swap_memory().free
    return min([psutil.virtual_memory().available + swap, *_left_in_control_groups()])


def free_addresses() -> float:
    """What ``ulimit -v`` and ``ulimit -d`` leave. They also count space that is reserved and never used."""
    if sys.platform != "linux":
        return float("inf")
    import resource

    used = psutil.Process().memory_info()
    caps = (
        (resource.getrlimit(resource.RLIMIT_AS)[0], used.vms),
        (resource.getrlimit(resource.RLIMIT_DATA)[0], used.data),
    )
    return min((cap - taken for cap, taken in caps if cap != resource.RLIM_INFINITY), default=float("inf"))


def _left_in_control_groups() -> list[int]:
    left, groups = [], [Path()]
    with suppress(OSError):
        lines = Path("/proc/self/cgroup").read_text(encoding="utf-8").splitlines()
        groups += [Path(line.split(":", 2)[-1].lstrip("/")) for line in lines]
    for group in {ancestor for own in groups for ancestor in (own, *own.parents)}:
        for root, limit, use, cached in _CGROUP_FILES:
            folder = _CGROUPS / root / group
            with suppress(OSError, ValueError):  # No such group, or "max" for no limit.
                words = (folder / "memory.stat").read_text().split()
                taken = int((folder / use).read_text()) - int(words[words.index(cached) + 1])
                left.append(int((folder / limit).read_text()) - taken)
    return left
