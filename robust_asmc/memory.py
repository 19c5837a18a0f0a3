"""How much more memory this process may take: the machine's, a container's or a job's."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

_OWN_GROUPS = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")


def available_memory() -> int:
    return max(0, min([psutil.virtual_memory().available, *_left_in_groups(), *_left_by_ulimit()]))


def _left_in_groups() -> Iterator[int]:
    """Containers and batch systems set their limit on our control group, or on one above it."""
    try:
        lines = _OWN_GROUPS.read_text().splitlines()
    except (OSError, ValueError):
        return
    for line in lines:
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers:
            root, names = _GROUPS, ("memory.max", "memory.current", "")
        elif "memory" in controllers.split(","):
            root = _GROUPS / "memory"
            names = ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_")
        else:
            continue
        own = Path(group.lstrip("/"))
        for folder in (own, *own.parents):
            with suppress(OSError, ValueError):  # The group is hidden from us, or has no limit.
                yield _left_in(root / folder, *names)


def _left_in(group: Path, limit: str, usage: str, prefix: str) -> int:
    left = int((group / limit).read_text())
    with suppress(OSError, ValueError):
        left -= int((group / usage).read_text())
        # Cached files count as used, but give way.
        counts = dict(map(str.split, (group / "memory.stat").read_text().splitlines()))
        left += sum(int(counts.get(f"{prefix}{age}_file", 0)) for age in ("active", "inactive"))
    return left


def _left_by_ulimit() -> Iterator[int]:
    if sys.platform == "linux":
        process = psutil.Process()
        used = process.memory_info()
        for kind, taken in [(psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)]:
            limit = process.rlimit(kind)[0]
            if limit != psutil.RLIM_INFINITY:
                yield limit - taken
