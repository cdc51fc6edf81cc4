"""Installs a wheel, an sdist or a git URL in a clean environment, and uses it from there."""

import json
import os
import subprocess
import sys
import venv
from pathlib import Path
from tempfile import TemporaryDirectory


def check(source: str) -> None:
    with TemporaryDirectory() as folder:
        venv.create(Path(folder, "env"), with_pip=True)
        scripts = Path(folder, "env", "Scripts" if os.name == "nt" else "bin")
        subprocess.run(
            [scripts / "python", "-m", "pip", "install", "--quiet", "--no-compile", source],
            check=True,
        )

        def run(program: str, *arguments: str, status: int = 0) -> str:
            command = [scripts / program, *arguments]
            done = subprocess.run(
                command, cwd=folder, capture_output=True, encoding="utf-8", errors="replace"
            )
            assert done.returncode == status, f"{command}: {done.stderr}"
            return done.stderr if status else done.stdout

        Path(folder, "forecast.csv").write_text("period,forecast,sd\n1,10,3\n")
        (row,) = json.loads(run("provender", "plan", "forecast.csv", "--format", "json"))
        assert abs(row["production"] - (10 + 3 * 2.665214)) < 1e-5
        checks = json.loads(run("provender", "reproduce", "--format", "json"))
        assert len({check["paper"] for check in checks}) == 5
        assert {check["status"] for check in checks} == {"agrees", "explained"}
        assert "extra named plot" in run(
            "provender", "plan", "forecast.csv", "--plot", "plan.png", status=2
        )
        package = Path(
            run("python", "-c", "import provender; print(provender.__file__)").strip()
        ).parent
        assert all((package / name).exists() for name in ("py.typed", "_core/__init__.pyi"))
        print(f"{source}: {run('provender', '--version').strip()} works")


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        check(argument)
