"""Whether a job fits in memory, asked before it allocates."""

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from provender._errors import InputError

# Asking takes longer than a job of this size.
_SURELY_FITS = 64e6


def fits_memory(job: str, size: float) -> None:
    """Refuses a job that needs about `size` more bytes than the process holds now."""
    if size > _SURELY_FITS and size > (free := free_memory()):
        raise InputError(
            f"{job} would need about {size / 1e9:,.2f} GB of memory, but only "
            f"{max(free, 0) / 1e9:,.2f} GB is available"
        )


def free_memory() -> float:
    """In bytes, and infinite where the system does not tell."""
    return min(_headrooms(), default=float("inf"))


def _headrooms() -> Iterator[float]:
    if sys.platform == "win32":
        return
    import resource

    held = _sizes("/proc/self/status")
    for limit, field in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
        if (most := resource.getrlimit(limit)[0]) != resource.RLIM_INFINITY:
            yield most - held.get(field, 0)
    with contextlib.suppress(OSError, ValueError):
        # A container's own limit.
        yield int(Path("/sys/fs/cgroup/memory.max").read_text()) - held.get("VmRSS", 0)
    if system := _sizes("/proc/meminfo"):
        yield system.get("MemAvailable", system["MemTotal"]) + system.get("SwapFree", 0)
    else:
        yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def _sizes(path: str) -> dict[str, int]:
    try:
        lines = [line.split() for line in Path(path).read_text(errors="replace").splitlines()]
    except OSError:
        return {}
    return {line[0].rstrip(":"): 1024 * int(line[1]) for line in lines if line[2:] == ["kB"]}
