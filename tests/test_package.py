"""Conventions that hold across the package."""

import dataclasses
import pickle
import pydoc
import re
import shlex
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import provender as pv
from provender.cli import QUESTIONS, main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
COMMANDS = [main.get_command(None, name) for name in QUESTIONS]


def test_a_model_is_frozen_and_keeps_its_own_copy():
    forecast = np.array([1.0, 2.0])
    model = pv.ProductionPlanning(forecast, sd=1)
    forecast[0] = np.nan
    assert pickle.loads(pickle.dumps(model)).forecast.tolist() == [1, 2]
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.initial_stock = 5


def test_importing_loads_no_heavy_library():
    code = "import sys; from provender import *; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    heavy = {"scipy.stats", "scipy.special", "matplotlib", "pandas", "polars", "narwhals", "rich"}
    assert not loaded & {*heavy, "openpyxl", "scipy.sparse", "distributed"}


def test_help_needs_no_numpy_and_lists_each_commands_own_question():
    command = [sys.executable, "-X", "importtime", "-m", "provender", "--help"]
    assert "numpy" not in subprocess.run(command, capture_output=True, text=True).stderr
    for command, question in zip(COMMANDS, QUESTIONS.values(), strict=True):
        assert command.help.startswith(question)
        assert f"provender {command.name} " in command.help


def test_no_source_folder_has_over_16_files():
    sources = [*ROOT.glob("python/**/*.py"), *ROOT.glob("rust/*/src/**/*.rs")]
    sizes = Counter(path.parent for path in sources if path.parent.name != "cli")
    assert {folder: size for folder, size in sizes.items() if size > 16} == {}


def test_a_missing_extra_is_named(tmp_path):
    code = "import sys; sys.modules['matplotlib'] = None; from provender.cli import main; main()"
    command = [sys.executable, "-c", code, "reproduce", "--plot", tmp_path / "figure.png"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 2
    assert "extra named plot" in result.stderr


@pytest.mark.parametrize("name", pv.__all__)
def test_help_is_readable(name):
    text = pydoc.plain(pydoc.render_doc(getattr(pv, name)))
    assert max(map(len, text.splitlines())) < 1000
    assert "_SupportsArray" not in text


def test_a_commands_help_lists_the_reading_options_apart(run):
    model, output, reading = re.split(
        "Output options:|Options for reading files:", run("policy -h").stdout
    )
    assert "--lead-time" in model
    assert "Model options:\n  --" in model
    assert "--format" in output
    assert "--encoding" in reading


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_python_examples_in_the_docs_print_what_they_show(page, tmp_path):
    command = [sys.executable, "-m", "doctest", "-o", "NORMALIZE_WHITESPACE", "page.txt"]
    (tmp_path / "page.txt").write_text(re.sub("```.*", "", page.read_text("utf-8")), "utf-8")
    result = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert result.returncode == 0, result.stdout


def documented_commands():
    texts = [page.read_text("utf-8") for page in PAGES] + [c.help for c in (main, *COMMANDS)]
    return sorted(set(re.findall(r"^ *provender (.+)$", "\n".join(texts), re.MULTILINE)))


@pytest.mark.parametrize("command", documented_commands())
@pytest.mark.slow
def test_commands_in_the_docs_and_help_run(run, command):
    shutil.copytree(ROOT / "examples", "examples")
    result = run(shlex.split(command, comments=True))
    assert result.exit_code == 0, result.stderr


def documented_outputs():
    blocks = r"```sh\n(?:[^`\n]*\n)*?provender ([^\n]+)\n```\n[^`]*?```text\n([^`]+)```"
    return [found for page in PAGES for found in re.findall(blocks, page.read_text("utf-8"))]


@pytest.mark.slow
@pytest.mark.parametrize(("command", "shown"), documented_outputs(), ids=lambda text: text[:20])
def test_commands_in_the_docs_print_what_they_show(run, command, shown):
    shutil.copytree(ROOT / "examples", "examples")
    printed = run(shlex.split(re.sub(r" --plot \S+", "", command))).output.splitlines()
    assert [line for line in shown.splitlines() if line not in printed] == []
