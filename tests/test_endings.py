"""However a command ends, its output is whole or its status says that it is not."""

import os
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from provender.cli import progress
from provender.models import mix

# Without -B, a limit on file sizes would leave Python's own cache cut short.
PLAN = f"{shlex.quote(sys.executable)} -B -m provender plan"
MIX = ["mix", str(Path(__file__).parents[1] / "examples" / "mix")]

linux = pytest.mark.skipif(sys.platform != "linux", reason="uses its devices and limits")


@pytest.fixture
def shell(tmp_path):
    rows = (f"Item {item:060},{week},10,0\n" for item in range(30) for week in range(1, 41))
    (tmp_path / "f.csv").write_text("item,period,forecast,sd\n" + "".join(rows))

    def invoke(script):
        result = subprocess.run(["bash", "-c", script], cwd=tmp_path, capture_output=True)
        assert b"Traceback" not in result.stderr
        assert b"Exception ignored" not in result.stderr
        return result

    return invoke


@linux
@pytest.mark.slow
@pytest.mark.parametrize(
    ("script", "status", "message"),
    [
        (f"ulimit -f 20; PYTHONUNBUFFERED=1 {PLAN} f.csv > out", 3, "too large"),
        (f"ulimit -f 20; PYTHONUNBUFFERED= {PLAN} f.csv --format csv > out", 3, "too large"),
        (f"{PLAN} f.csv > /dev/full", 3, "No space"),
        (f"{PLAN} --help > /dev/full", 3, "No space"),
        (f"{PLAN} f.csv >&-", 3, "closed"),
        (f"{PLAN} - <&-", 2, "closed"),
        (f"ln -s loop loop; {PLAN} f.csv --output loop", 2, "symbolic links"),
        (f"ln -s loop loop; {PLAN} loop --output out.csv", 2, "symbolic links"),
        (f"{PLAN} f.csv --output {'x' * 300}", 2, "too long"),
        (f"{PLAN} f.csv --output /dev/full", 2, "No space"),
        (f"set -o pipefail; {PLAN} f.csv --format json | head -c 1", 141, ""),
        (f"{PLAN} missing.csv 2> /dev/full", 2, ""),
    ],
)
def test_a_failure_to_write_has_its_status(shell, script, status, message):
    result = shell(script)
    assert result.returncode == status
    assert message.encode() in result.stderr
    assert (b"Error" in result.stderr) == bool(message)


@linux
@pytest.mark.slow
@pytest.mark.parametrize("stream", ["/dev/stdout", "/dev/fd/1"])
def test_a_stream_given_as_the_output_file_is_appended_to(shell, stream):
    result = shell(f"echo earlier > log; {PLAN} f.csv --output {stream} >> log; head -n 2 log")
    assert result.stdout.startswith(b"earlier\nProduction plan")


@linux
@pytest.mark.slow
def test_an_old_encoding_gets_greek_spelt_out(shell):
    text = shell(f"PYTHONIOENCODING=cp1252 {PLAN.removesuffix('plan')} reproduce").stdout.decode(
        "cp1252"
    )
    assert "H_alpha" in text
    assert "\\u" not in text


@pytest.mark.parametrize(("error", "message"), [(MemoryError, "memory"), (KeyError, "fault in")])
def test_no_traceback_reaches_the_user(run, monkeypatch, error, message):
    def fail(_):
        raise error

    monkeypatch.setattr(mix.ProductMix, "solve", fail)
    result = run(MIX)
    assert (result.exit_code, result.stdout) == (3, "")
    assert message in result.stderr


def test_work_that_cannot_tell_its_progress_shows_that_it_goes_on(run, monkeypatch):
    solve = mix.ProductMix.solve
    monkeypatch.setattr(progress, "_SECONDS_TO_HEARTBEAT", 0.01)
    monkeypatch.setattr(mix.ProductMix, "solve", lambda model: time.sleep(0.2) or solve(model))
    assert "Working: " in run(MIX).stderr


@linux
@pytest.mark.slow
def test_ctrl_c_ends_a_command_inside_a_library_that_ignores_it():
    code = """if True:
        import hashlib, signal
        from provender import ProductMix, cli
        signal.signal(signal.SIGINT, signal.default_int_handler)
        ProductMix.solve = lambda _: hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)
        cli.main()"""
    with subprocess.Popen([sys.executable, "-c", code, *MIX], stderr=subprocess.PIPE) as process:
        try:
            assert process.stderr.readline().startswith(b"Working")
            os.kill(process.pid, signal.SIGINT)
            assert process.wait(60) == 130
        finally:
            process.kill()
