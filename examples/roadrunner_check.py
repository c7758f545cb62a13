"""libRoadRunner simulates our SBML, and we judge the files that it writes. Needs the peers extra."""

import subprocess
import sys
import tempfile
from pathlib import Path

import roadrunner

COMMAND, MODEL = [sys.executable, "-m", "vesort_exact"], ["--n-a", "4", "--n-b", "6", "--ratio", "3"]

with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    subprocess.run([*COMMAND, "export", "sbml", *MODEL, "--out", folder / "model.xml"], check=True)
    runner = roadrunner.RoadRunner(str(folder / "model.xml"))
    runner.setIntegrator("gillespie")
    runner.integrator.variable_step_size = True  # one row for every event, not a time grid
    runner.integrator.seed = 1

    files = [str(folder / f"run{run}.csv") for run in range(400)]
    for file in files:
        runner.reset()
        runner.simulate(0, 1000, output_file=file)
    sys.exit(subprocess.run([*COMMAND, "validate", "events", *files, *MODEL], check=False).returncode)
