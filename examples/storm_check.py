"""Storm reads our PRISM file. It agrees on a mild case and not on a stiff one. Needs the peers extra."""

import subprocess
import sys
import tempfile
from pathlib import Path

import stormpy

import vesort_exact as ve


def storm_mean(ratio):
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "model.prism")
        export = ["export", "prism", "--n-a", "10", "--n-b", "10", "--ratio", ratio, "--out", path]
        subprocess.run([sys.executable, "-m", "vesort_exact", *export], check=True, capture_output=True)
        program = stormpy.parse_prism_program(path, prism_compatibility=True)
    properties = stormpy.parse_properties('R{"time"}=? [ F "sorted" ]', program)
    chain = stormpy.build_model(program, properties)
    plain = stormpy.environments.Environment()  # the default, sound settings do not finish on the stiff case
    return stormpy.model_checking(chain, properties[0], environment=plain).get_value(chain.initial_states[0])


means = {k: (storm_mean(k), ve.sorting_time(ve.SortingModel(n_a=10, n_b=10, ratio=k)).mean) for k in ("1", "1e4")}
for ratio, (storm, exact) in means.items():
    print(f"k = {ratio}: Storm {storm:.8g}, exact {exact:.8g}")
assert abs(means["1"][0] / means["1"][1] - 1) < 1e-5
