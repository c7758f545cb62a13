import csv
from pathlib import Path

import numpy as np
import pytest
from references import optional
from scipy.io import mmread

import vesort_exact as ve

CHAINS = [(chain, budding) for chain in ("full", "reduced") for budding in ("b", "both")]


def export(run, kind, chain, budding, phi_star="0"):
    flags = (
        f"--n-a 3 --n-b 4 --fusion-rate 3 --budding-rate 2 --phi-star {phi_star} --model {chain} --budding {budding}"
    )
    assert run(f"export {kind} {flags} --out model.{kind}").returncode == 0
    return ve.SortingModel(n_a=3, n_b=4, ratio="3/2", budding_rate=2, phi_star=phi_star, chain=chain, budding=budding)


@pytest.mark.parametrize(("chain", "budding"), CHAINS)
def test_matrix_market(run, chain, budding):
    matrix, states = ve.generator(export(run, "mtx", chain, budding))
    np.testing.assert_array_equal(mmread("model.mtx", spmatrix=False).toarray(), matrix.toarray())
    with open("model.states.csv") as stream:
        labels = [(int(row["n_b"]), tuple(map(int, row["sizes"].split()))) for row in csv.DictReader(stream)]
    assert labels == [(state.n_b, state.daughters_b) for state in states]


@pytest.mark.parametrize("phi_star", ["0", "0.2"])
@pytest.mark.parametrize(("chain", "budding"), CHAINS)
@pytest.mark.extras
def test_sbml_is_valid_and_roadrunner_finds_our_rates_in_every_state(run, chain, budding, phi_star):
    libsbml, roadrunner = optional("libsbml"), optional("roadrunner")
    matrix, states = ve.generator(export(run, "sbml", chain, budding, phi_star))
    document = libsbml.readSBMLFromFile("model.sbml")
    document.checkConsistency()
    assert document.getLevel() == 3
    assert not [document.getError(i).getMessage() for i in range(document.getNumErrors())]
    runner = roadrunner.RoadRunner("model.sbml")
    for state, diagonal in zip(states, matrix.diagonal(), strict=True):
        for name in runner.model.getFloatingSpeciesIds():
            held = state.daughters_a if name.startswith("DA") else state.daughters_b
            runner[name] = (
                {"A": state.n_a, "B": state.n_b}[name] if len(name) == 1 else held.count(int(name.lstrip("DA")))
            )
        assert runner.getReactionRates().sum() == pytest.approx(-diagonal, rel=1e-13)


@pytest.mark.parametrize(("chain", "budding"), CHAINS)
@pytest.mark.extras
def test_storm_reads_our_prism(run, chain, budding):
    stormpy = optional("stormpy")
    model = export(run, "prism", chain, budding, "0.1")
    program = stormpy.parse_prism_program("model.prism", prism_compatibility=True)
    properties = stormpy.parse_properties('R{"time"}=? [ F "sorted" ]', program)
    built = stormpy.build_model(program, properties)
    mean = stormpy.model_checking(built, properties[0]).get_value(built.initial_states[0])
    assert mean == pytest.approx(ve.sorting_time(model).mean, rel=1e-5)


@pytest.mark.extras
def test_roadrunner_runs_a_pure_pool(run):
    roadrunner = optional("roadrunner")
    run("export sbml --n 10 --ratio 1 --out pool.xml")
    runner = roadrunner.RoadRunner("pool.xml")
    runner.setIntegrator("gillespie")
    runner.integrator.seed, runner.integrator.variable_step_size = 1, True
    ve.validate.events(runner.simulate(0, 500), n=10, ratio=1).assert_passed()


def test_a_compressed_name_gets_a_compressed_file(run):
    flags = "--n-a 3 --n-b 4 --ratio 2"
    run(f"export mtx {flags} --out q.mtx.gz")
    matrix = ve.generator(ve.SortingModel(n_a=3, n_b=4, ratio=2)).matrix
    np.testing.assert_array_equal(mmread("q.mtx.gz", spmatrix=False).toarray(), matrix.toarray())
    run(f"simulate times {flags} --out t.csv.gz")
    packed = Path("t.csv.gz").read_bytes()
    assert packed.startswith(b"\x1f\x8b") and run(f"validate times t.csv.gz {flags}").returncode == 0
    Path("cut").write_bytes(packed[:-200])
    assert "damaged" in run(f"validate times cut {flags}").stderr
    assert "end its name with .gz" in run(f"export mtx {flags} --out q.mtx.bz2").stderr


def test_each_matrix_has_its_own_labels(run):
    for units, name in ((2, "k0.1"), (3, "k0.2")):
        run(f"export mtx --n-a 1 --n-b {units} --ratio 1 --out {name}")
    assert [Path(f"{name}.states.csv").read_text().count("\n") for name in ("k0.1", "k0.2")] == [4, 6]
