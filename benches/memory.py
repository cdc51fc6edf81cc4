import subprocess
import sys

_SCRIPT = """
import resource, sys
import numpy as np, provender as pv

def peak():
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # On Linux ru_maxrss is inherited from the parent, and would hide the rise.
    status = dict(line.split(":", 1) for line in open("/proc/self/status"))
    return 1024 * int(status["VmHWM"].split()[0])

{setup}
if sys.platform == "linux":
    open("/proc/self/clear_refs", "w", buffering=1).write("5\\n")  # Forget the peak of the set-up.
before = peak()
{statement}
print(peak() - before)
"""


def added_megabytes(setup, statement):
    """How far a statement raises the peak resident memory of a fresh process."""
    script = _SCRIPT.format(setup=setup, statement=statement)
    return int(subprocess.check_output([sys.executable, "-c", script])) / 1e6
