"""How much more memory this process may use, and the refusal to exceed it."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

# Below this size a request is granted unchecked: asking costs more than it saves.
_ALWAYS_FITS = 2**24
# Address space that loading the compiler and starting threads reserves but never fills.
_ADDRESS_SPACE_RESERVE = 500 * 2**20

_PROC = Path("/proc")
_CGROUPS = Path("/sys/fs/cgroup")


class _Cgroup(NamedTuple):
    """Where one version of control groups keeps its figures."""

    folder: str
    limit: str
    usage: str
    # Lines of memory.stat. The kernel drops its caches rather than fail an allocation,
    # recently used or not, except for what is still to be written.
    cached: tuple[str, ...]
    unwritten: tuple[str, ...]


_CGROUP_V2 = _Cgroup(
    "",
    "memory.max",
    "memory.current",
    ("active_file", "inactive_file", "slab_reclaimable"),
    ("file_dirty", "file_writeback"),
)
_CGROUP_V1 = _Cgroup(
    "memory",
    "memory.limit_in_bytes",
    "memory.usage_in_bytes",
    ("total_active_file", "total_inactive_file"),
    ("total_dirty", "total_writeback"),
)


class InsufficientMemoryError(MemoryError, ValueError):
    """The parameters ask for more memory than this process may use."""


def format_bytes(size: float) -> str:
    """Return ``size`` in MB or GB."""
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"


def require_memory(needed: float, what: str, remedy: str) -> None:
    """Raise before ``what`` allocates ``needed`` bytes that it cannot have."""
    if needed < _ALWAYS_FITS:
        return
    room, limit = min(_headrooms(), default=(float("inf"), ""))
    if needed > room:
        raise InsufficientMemoryError(
            f"{what} needs about {format_bytes(needed)} of memory, but {limit} leaves "
            f"this process {format_bytes(max(room, 0))}. {remedy}"
        )


def has_room(needed: float) -> bool:
    """Tell whether `require_memory` would grant ``needed`` bytes."""
    return needed < _ALWAYS_FITS or all(needed <= room for room, _ in _headrooms())


def _headrooms() -> Iterator[tuple[float, str]]:
    """Yield the bytes left under each limit that this system exposes."""
    for room in _cgroup_headrooms():
        yield room, "the container's limit"
    with suppress(OSError, psutil.Error):  # a sandbox may hide /proc
        yield psutil.virtual_memory().available, "the machine's free memory"
        if hasattr(psutil, "RLIMIT_AS"):
            process = psutil.Process()
            held = process.memory_info()
            for kind, used, name in (
                (psutil.RLIMIT_AS, held.vms + _ADDRESS_SPACE_RESERVE, "ulimit -v"),
                (psutil.RLIMIT_DATA, held.data, "ulimit -d"),
            ):
                limit = process.rlimit(kind)[0]
                if limit != psutil.RLIM_INFINITY:
                    yield limit - used, name


def _cgroup_headrooms() -> Iterator[int]:
    """Yield the room in this process's control groups and their parents."""
    for line in _read(_PROC / "self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        version = _CGROUP_V1 if controllers else _CGROUP_V2
        relative = Path(group.lstrip("/"))
        for part in (relative, *relative.parents):
            folder = _CGROUPS / version.folder / part
            limit, usage = _read(folder / version.limit), _read(folder / version.usage)
            if limit.isdigit() and usage.isdigit():
                yield int(limit) - int(usage) + _reclaimable(folder, version)


def _reclaimable(folder: Path, version: _Cgroup) -> int:
    words = _read(folder / "memory.stat").split()
    sizes = dict(zip(words[::2], words[1::2], strict=False))
    cached = sum(int(sizes.get(name, 0)) for name in version.cached)
    return max(cached - sum(int(sizes.get(name, 0)) for name in version.unwritten), 0)


def _read(path: Path) -> str:
    try:
        return path.read_text().strip()
    except OSError:
        return ""
