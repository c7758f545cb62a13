import os
import subprocess
import sys

import pytest
from hypothesis import settings

from vesort_exact.cli import main

# The workers of `-n auto` inherit this. They already use every core, and a BLAS thread that waits for one spins.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run a command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(line, *more):
        status = main([*line.split(), *map(str, more)])
        return subprocess.CompletedProcess(line, status, *capsys.readouterr())

    return call


@pytest.fixture
def command():
    return [sys.executable, "-m", "vesort_exact"]
