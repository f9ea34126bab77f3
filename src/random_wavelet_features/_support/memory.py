"""How much more memory this process may use, and the refusal to exceed it."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

# Below this size a request is granted unchecked: asking costs more than it saves.
_ALWAYS_FITS = 2**24
# Address space that loading the compiler and starting threads reserves but never fills.
_ADDRESS_SPACE_RESERVE = 500 * 2**20

_PROC = Path("/proc")
_CGROUPS = Path("/sys/fs/cgroup")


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


def _headrooms() -> Iterator[tuple[float, str]]:
    """Yield the bytes left under each limit that this system exposes."""
    available = _read_field(_PROC / "meminfo", "MemAvailable")
    if available is not None:
        yield available, "the machine's free memory"
    else:
        with suppress(AttributeError, ValueError, OSError):
            total = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
            yield total, "the machine's memory"
    for room in _cgroup_headrooms():
        yield room, "the container's limit"
    if sys.platform != "win32":
        import resource

        for kind, field, reserve, name in (
            (resource.RLIMIT_AS, "VmSize", _ADDRESS_SPACE_RESERVE, "ulimit -v"),
            (resource.RLIMIT_DATA, "VmData", 0, "ulimit -d"),
        ):
            limit = resource.getrlimit(kind)[0]
            if limit != resource.RLIM_INFINITY:
                used = _read_field(_PROC / "self/status", field) or 0
                yield limit - used - reserve, name


def _cgroup_headrooms() -> Iterator[int]:
    """Yield the room in this process's control groups (v1 and v2) and their parents."""
    for line in _read(_PROC / "self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers:
            root = _CGROUPS
            files = ("memory.max", "memory.current", "inactive_file")
        elif "memory" in controllers.split(","):
            root = _CGROUPS / "memory"
            files = (
                "memory.limit_in_bytes",
                "memory.usage_in_bytes",
                "total_inactive_file",
            )
        else:
            continue
        relative = Path(group.lstrip("/"))
        for folder in (root / part for part in (relative, *relative.parents)):
            limit, usage = (_read(folder / name).strip() for name in files[:2])
            if limit.isdigit() and usage.isdigit():
                reclaimable = _read_field(folder / "memory.stat", files[2]) or 0
                yield int(limit) - int(usage) + reclaimable


def _read(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


def _read_field(path: Path, name: str) -> int | None:
    """Return, in bytes, the value on a ``name: 12 kB`` or ``name 12`` line."""
    found = re.search(rf"^{name}:?\s+(\d+)( kB)?", _read(path), re.MULTILINE)
    return int(found[1]) * (1024 if found[2] else 1) if found else None
