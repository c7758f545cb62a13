"""The cache of compiled kernels may save time, and may never cost an answer."""

import importlib
import os
import pkgutil
import shutil
import subprocess
import sys

import pytest

import vesort_exact
from vesort_exact._support import compiled

# One small kernel, with a count of the times that it came from the cache.
SCRIPT = """
import vesort_exact as ve
from vesort_exact.solvers.direct import line
time = ve.sorting_time(ve.SortingModel(n_a=1, n_b=30_000, ratio=0))
print(round(time.mean, 6), sum(line._advance.compiled.stats.cache_hits.values()))
"""
COMPILED, CACHED = (f"{sum(1 / n for n in range(2, 30_002)):.6f} {hits}" for hits in (0, 1))


def solve(folder, prelude="", **settings):
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment = inherited | {name: str(value) for name, value in settings.items()}
    line = [sys.executable, "-B", "-c", prelude + SCRIPT]
    done = subprocess.run(line, cwd=folder, env=environment, capture_output=True, text=True, check=False)
    assert done.stderr == ""
    return done.stdout.strip()


def test_a_damaged_cache_is_compiled_again_and_mended(tmp_path):
    assert solve(tmp_path, NUMBA_CACHE_DIR=tmp_path) == COMPILED
    (file,) = tmp_path.glob("vesort-exact/kernels-*/*")
    whole = file.read_bytes()
    for damaged in (b"", whole[:2000] + bytes([whole[2000] ^ 1]) + whole[2001:]):
        file.write_bytes(damaged)
        assert solve(tmp_path, NUMBA_CACHE_DIR=tmp_path) == COMPILED
    assert solve(tmp_path, NUMBA_CACHE_DIR=tmp_path) == CACHED


def test_a_full_quota_leaves_no_litter(tmp_path):
    pytest.importorskip("resource")
    quota = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    assert solve(tmp_path, quota, NUMBA_CACHE_DIR=tmp_path) == COMPILED
    assert not list(tmp_path.glob("vesort-exact/*/*"))


@pytest.mark.skipif(sys.platform != "linux", reason="the variables are those of Linux")
def test_no_home(tmp_path):
    assert solve(tmp_path, HOME="/dev/null/home", XDG_CACHE_HOME="") == COMPILED
    nobody = "import os, pwd; del os.environ['HOME']; pwd.getpwuid = lambda _: {}[0]"
    assert solve(tmp_path, nobody, HOME="/", XDG_CACHE_HOME="") == COMPILED
    assert not os.listdir(tmp_path)


def test_an_edit_to_any_source_is_a_new_cache_and_the_package_stays_clean(tmp_path):
    copy = shutil.copytree(compiled.PACKAGE, tmp_path / "vesort_exact", ignore=shutil.ignore_patterns("__pycache__"))
    files, cache = set(copy.rglob("*")), tmp_path / "cache"
    unused, foreign = (cache / "vesort-exact" / name for name in ("kernels-" + "0" * 16, "kernels-of-mine"))
    for folder in (unused, foreign):
        folder.mkdir(parents=True)
        os.utime(folder, (0, 0))
    assert solve(tmp_path, NUMBA_CACHE_DIR=cache) == COMPILED
    with open(copy / "solvers/direct/wide.py", "a") as stream:
        stream.write("# edited\n")
    assert solve(tmp_path, NUMBA_CACHE_DIR=cache) == COMPILED
    assert set(copy.rglob("*")) == files and foreign.exists() and not unused.exists()


def test_every_kernel_lies_in_the_hashed_sources():
    hashed = {str(path) for pattern in compiled.SOURCES for path in compiled.PACKAGE.glob(pattern)}
    modules = [importlib.import_module(m.name) for m in pkgutil.walk_packages(vesort_exact.__path__, "vesort_exact.")]
    kernels = [value.py_func for module in modules for value in vars(module).values() if hasattr(value, "py_func")]
    assert len(kernels) > 30 and {kernel.__code__.co_filename for kernel in kernels} <= hashed


SMALL = """
import numba.core.event, vesort_exact as ve, vesort_exact._support.compiled as compiled
compiled._LazyKernel.plain_seconds_left = {}
options = [dict(n_b=9, ratio=100), dict(n_b=7, ratio=1e90, phi_star=3), dict(n_b=6, ratio=0, budding="both"),
           dict(n_b=4, ratio=0.01, budding="both"), dict(n_b=900, ratio=1e5, chain="reduced")]
walk = ve.Chain(0, lambda n: [(min(n + 1, 30), 1), (0, 9.1)])
with numba.core.event.install_recorder("numba:compile") as seen:
    for each in options:
        print(ve.sorting_time(ve.SortingModel(n_a=4, **each), rtol=3e-12))
    print(ve.passage_time(walk, [30]), ve.stationary_law(walk).probabilities.tolist())
print(len(seen.buffer) > 0)
"""


def test_small_systems_compile_nothing_and_get_the_same_bits(tmp_path):
    def run(seconds, settings):
        line = [sys.executable, "-W", "error", "-c", SMALL.format(seconds)]
        return subprocess.check_output(line, env=os.environ | settings, text=True).splitlines()

    plain, compiled = run(1e9, {"NUMBA_CACHE_DIR": str(tmp_path)}), run(-1, {})
    assert plain[-1] == "False" and len(plain) == 7 and plain[:-1] == compiled[:-1]
