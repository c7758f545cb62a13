import csv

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
def test_sbml_is_valid_and_roadrunner_finds_our_rates_in_every_state(run, chain, budding, phi_star):
    libsbml, roadrunner = optional("libsbml"), optional("roadrunner")
    matrix, states = ve.generator(export(run, "sbml", chain, budding, phi_star))
    document = libsbml.readSBMLFromFile("model.sbml")
    document.checkConsistency()
    assert document.getLevel() == 3
    assert not [
        i for i in range(document.getNumErrors()) if document.getError(i).getSeverity() >= libsbml.LIBSBML_SEV_ERROR
    ]
    runner = roadrunner.RoadRunner("model.sbml")
    for state, diagonal in zip(states, matrix.diagonal(), strict=True):
        for name in runner.model.getFloatingSpeciesIds():
            held = state.daughters_a if name.startswith("DA") else state.daughters_b
            runner[name] = (
                {"A": state.n_a, "B": state.n_b}[name] if len(name) == 1 else held.count(int(name.lstrip("DA")))
            )
        assert runner.getReactionRates().sum() == pytest.approx(-diagonal, rel=1e-13)


@pytest.mark.parametrize(("chain", "budding"), CHAINS)
def test_storm_reads_our_prism(run, chain, budding):
    stormpy = optional("stormpy")
    model = export(run, "prism", chain, budding, "0.1")
    program = stormpy.parse_prism_program("model.prism", prism_compatibility=True)
    properties = stormpy.parse_properties('R{"time"}=? [ F "sorted" ]', program)
    built = stormpy.build_model(program, properties)
    mean = stormpy.model_checking(built, properties[0]).get_value(built.initial_states[0])
    assert mean == pytest.approx(ve.sorting_time(model).mean, rel=1e-5)


def test_roadrunner_runs_a_pure_pool(run):
    roadrunner = optional("roadrunner")
    run("export sbml --n 10 --ratio 1 --out pool.xml")
    runner = roadrunner.RoadRunner("pool.xml")
    runner.setIntegrator("gillespie")
    runner.integrator.seed, runner.integrator.variable_step_size = 1, True
    ve.validate.events(runner.simulate(0, 500), n=10, ratio=1).assert_passed()
