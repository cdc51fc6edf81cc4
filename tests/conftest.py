import gc
import signal
import threading

import pytest
from click.testing import CliRunner
from hypothesis import settings

from provender.cli import main, progress

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs the command in an empty folder. Keyword arguments become CSV files there."""
    monkeypatch.chdir(tmp_path)
    # On a busy machine, any command could take long enough to show one.
    monkeypatch.setattr(progress, "_SECONDS_TO_HEARTBEAT", 3600)

    def invoke(command, **files):
        for name, content in files.items():
            data = content if isinstance(content, bytes) else content.encode()
            (tmp_path / f"{name}.csv").write_bytes(data)
        return CliRunner().invoke(main, command, catch_exceptions=False)

    return invoke


@pytest.fixture
def press_ctrl_c_soon():
    """The timer can fire only if the kernel has let go of the GIL."""
    # A process started in the background inherits an ignored SIGINT.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(0.2, signal.raise_signal, [signal.SIGINT])
    # Python drops an interrupt that lands in the finaliser of an earlier test's garbage.
    gc.disable()
    yield timer.start
    timer.cancel()
    gc.enable()
    signal.signal(signal.SIGINT, inherited)
