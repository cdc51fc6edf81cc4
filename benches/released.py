"""Runs code under release 5976642, for the benchmarks that are measured against it."""

import json
import os
import subprocess

import pytest


def run_released(code):
    """What the code prints, read as JSON. It should time itself, to leave out Python's start."""
    python = os.environ.get("PROVENDER_RELEASED_PYTHON")
    if not python:
        pytest.skip("PROVENDER_RELEASED_PYTHON names no Python that has release 5976642")
    return json.loads(subprocess.check_output([python, "-I", "-c", code]))
