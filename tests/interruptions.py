"""Ctrl-C while a kernel runs."""

import gc
import signal
import threading
from contextlib import contextmanager
from itertools import starmap
from unittest import mock

import pytest


@contextmanager
def interrupting(module, name, looks=3):
    """Holds Ctrl-C down from the kernel's start, and interrupts when it is seen for the last of
    `looks` times. A kernel that looks too seldom returns before that, which fails the test."""
    kernel, returned, seen, released = getattr(module, name), [], [], threading.Event()

    def press():
        while not released.wait(0.005):
            signal.raise_signal(signal.SIGINT)

    def handle(*_):
        seen.append(True)
        if len(seen) == looks:
            raise KeyboardInterrupt

    presser = threading.Thread(target=press)

    def watched(*arguments):
        presser.start()
        # No bytecode runs between the return and its record, so no signal is handled there.
        returned.extend(starmap(kernel, [arguments]))
        return returned[-1]

    inherited = signal.signal(signal.SIGINT, handle)
    # Python drops an interrupt that lands in the finaliser of an earlier test's garbage.
    gc.disable()
    try:
        with mock.patch.object(module, name, watched), pytest.raises(KeyboardInterrupt):
            yield
    finally:
        released.set()
        presser.join()
        gc.enable()
        signal.signal(signal.SIGINT, inherited)
    assert not returned, "the kernel ran to its end"
