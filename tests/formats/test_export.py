import csv
import math
import operator
import re
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from references import optional
from scipy.io import mmread
from written_out import OWN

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


MATHML = {"plus": operator.add, "minus": operator.sub, "times": operator.mul, "divide": operator.truediv, "power": pow}
MATHML |= {
    "lt": operator.lt,
    "leq": operator.le,
    "eq": operator.eq,
    "gt": operator.gt,
    "exp": math.exp,
    "ln": math.log,
    "floor": math.floor,
}
EVERY_OPERATION = ve.Event(
    "wärme 2",
    takes=1,
    gives=lambda s: [s - 1],
    delta_a=1,
    rate=lambda s, n_b, phi: (
        np.exp(-phi) * np.minimum(s, n_b) * np.maximum(n_b // 2, 0.5) * (n_b != 2) * phi**1.5 - np.log(phi) * (n_b < s)
    ),
)
ON_THRESHOLDS = ve.Event(
    "loss",
    takes=1,
    rate=lambda phi, n_b, s: (
        (phi <= 0.4) + 2 * (phi + 0.2 <= 0.6) + 4 * (n_b * 0.1 == 0.3) + (0.3 * n_b) // 0.9 + (n_b > s) / (n_b - s)
    ),
)
MODELS = [
    ve.SortingModel(n_a=3, n_b=4, ratio="3/2", budding_rate=2, phi_star=star, chain=chain, budding=budding)
    for chain, budding in CHAINS
    for star in (0, 0.2)
]
MODELS += [
    ve.SortingModel(n_a=2, n_b=3, ratio=2, budding_rate=3, maturation_rate="1/3", exit_rate=2, kernel="diffusion"),
    ve.SortingModel(n_a=2, n_b=3, ratio=2, budding="both", exit_rate=2, kernel="additive", maturation_rate=1),
    ve.SortingModel(n_a=2, n_b=5, ratio=2, events=[ve.Event(name, **OWN[name]) for name in OWN if name != "refill"]),
    ve.SortingModel(n_a=2, n_b=4, ratio=2, events=[EVERY_OPERATION]),
    ve.SortingModel(n_a=3, n_b=4, ratio=4, events=[ON_THRESHOLDS]),
]


def counts_of(state, names):
    held = {
        "A": state.n_a,
        "B": state.n_b,
        **Counter(f"D{s}" for s in state.daughters_b),
        **Counter(f"DA{s}" for s in state.daughters_a),
    }
    return {name: held.get(name, 0) for name in names}


def assert_each_transition(model, names, moves):
    """``moves`` gives the changes and the rates of a file's reactions, from the counts of its species."""
    matrix, states = ve.generator(model)
    index = {tuple(counts_of(state, names).values()): at for at, state in enumerate(states)}
    first_end = next(at for at, state in enumerate(states) if 0 in state[:2])
    for at, state in enumerate(states):
        counts, row = counts_of(state, names), np.zeros(len(states))
        for change, rate in moves(counts):
            after = {name: count + change.get(name, 0) for name, count in counts.items()}
            if rate:
                assert min(after.values()) >= 0
                row[
                    first_end
                    if not after["B"]
                    else first_end + 1
                    if after.get("A") == 0
                    else index[tuple(after.values())]
                ] += rate
                row[at] -= rate
        np.testing.assert_allclose(row, matrix[[at]].toarray()[0], rtol=1e-13)


def value_of(node, values):
    if node.tag == "ci":
        return values[node.text]
    if node.tag == "piecewise":
        (yes, test), (no,) = node
        return value_of(yes if value_of(test, values) else no, values)
    return MATHML[node[0].tag](*(value_of(argument, values) for argument in node[1:]))


def changes_in(root):
    for reaction in root.iter("reaction"):
        change = Counter()
        for tag, sign in (("listOfReactants", -1), ("listOfProducts", 1)):
            for item in reaction.findall(f"{tag}/*"):
                change[item.get("species")] += sign * int(item.get("stoichiometry"))
        yield change


def parsed(model, path):
    ve.export(model, path)
    return ElementTree.fromstring(re.sub(r' xmlns="[^"]*"', "", path.read_text(encoding="utf-8")))


@pytest.mark.parametrize("model", MODELS)
def test_each_transition_in_sbml(tmp_path, model):
    root = parsed(model, tmp_path / "model.xml")
    values = {item.get("id"): float(item.get("value")) for item in root.iter("parameter")}
    names, changes = [item.get("id") for item in root.iter("species")], list(changes_in(root))
    assert_each_transition(
        model,
        names,
        lambda counts: zip(changes, [value_of(law[0], values | counts) for law in root.iter("math")], strict=True),
    )


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.extras
def test_sbml_is_valid_and_roadrunner_finds_each_transition(tmp_path, model):
    libsbml, roadrunner = optional("libsbml"), optional("roadrunner")
    changes = list(changes_in(parsed(model, path := tmp_path / "model.xml")))
    document = libsbml.readSBMLFromFile(str(path))
    document.checkConsistency()
    assert document.getLevel() == 3
    assert not [document.getError(i).getMessage() for i in range(document.getNumErrors())]
    runner = roadrunner.RoadRunner(str(path))

    def moves(counts):
        for name, count in counts.items():
            runner[name] = count
        return zip(changes, runner.getReactionRates(), strict=True)

    assert_each_transition(model, runner.model.getFloatingSpeciesIds(), moves)


@pytest.mark.extras
def test_roadrunner_runs_events_that_add_mass(tmp_path):
    model = ve.SortingModel(n_a=3, n_b=4, ratio=1, exit_rate=2, events=[ve.Event("influx", gives=[1], rate=0.3)])
    runner = optional("roadrunner").RoadRunner(str(ve.export(model, tmp_path / "model.xml")[0]))
    runner.setIntegrator("gillespie")
    runner.integrator.seed, runner.integrator.variable_step_size, runs = 1, True, []
    for _ in range(2500):
        runner.reset()
        runs.append(runner.simulate(0, 100))
    ve.validate.events(runs, model).assert_passed()


def test_room_for_added_mass(tmp_path):
    model = ve.SortingModel(n_a=90, n_b=90, ratio=1, events=[ve.Event("influx", gives=[1], rate=1)])
    with pytest.raises(ve.LimitError, match="added=50"):
        ve.export(model, tmp_path / "model.prism")
    assert "d140 :" in ve.export(model, tmp_path / "model.prism", added=50)[0].read_text()


@pytest.mark.parametrize("model", MODELS[1:8:2] + MODELS[8:])
@pytest.mark.extras
def test_storm_reads_our_prism(run, model):
    stormpy = optional("stormpy")
    ve.export(model, "model.prism")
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
