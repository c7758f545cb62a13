"""Verdicts on variants and own events: on a simulator that shares no code with ours, and on ours."""

from fractions import Fraction

import naive
import pytest
import written_out
from written_out import OWN

import vesort_exact as ve

SYSTEMS = {
    "three variants": {
        "maturation_rate": Fraction(1, 4),
        "exit_rate": Fraction(1, 2),
        "kernel": "additive",
        "budding_rate": 2,
    },
    "changes that are alike": {"own": ("halving", "leak", "big bud"), "kernel": "diffusion"},
    "sizes given back": {"own": ("ripening", "levelling", "coaxing")},
    "ours replaced": {"own": ("budding", "back fusion", "erosion", "loss")},
    "mass added": {"own": ("refill",), "exit_rate": 1},
}
GRID = [0.1, 0.3, 0.6, 1, 2, 4]


def system(name):
    rates = {"ratio": 3, **SYSTEMS[name]}
    own = {event: OWN[event] for event in rates.pop("own", ())}
    return ve.SortingModel(n_a=3, n_b=6, **rates, events=[ve.Event(n, **e) for n, e in own.items()]), rates | {
        "own": own
    }


def on_grid(log):
    rest = naive.course({name: log[name] for name in ("run", "time", "n_b", "sizes")}, GRID)
    return rest | {"n_a": naive.course({name: log[name] for name in ("run", "time", "n_a", "sizes")}, GRID)["n_b"]}


@pytest.mark.parametrize("name", SYSTEMS)
def test_right_simulators_pass(name):
    model, rates = system(name)
    log = written_out.log(3, 6, 1500, 1, **rates)
    ve.validate.events(log, model).assert_passed()
    ve.validate.times(naive.times(log), model).assert_passed()
    ve.validate.course(course := on_grid(log), model).assert_passed()
    ve.validate.course({name: course[name] for name in ("run", "time", "n_b")}, model).assert_passed()

    ve.validate.events(ve.simulate.events(model, runs=5000), model).assert_passed()
    ve.validate.times(ve.simulate.times(model, runs=100_000), model).assert_passed()
    ve.validate.course(ve.simulate.course(model, GRID, runs=20_000), model).assert_passed()


def test_both_species_and_pools_with_a_kernel():
    spare = ve.Event("spare", takes=1, gives=lambda s: [s - 1], delta_b=1, species="a", rate=0.5)
    model = ve.SortingModel(n_a=4, n_b=4, ratio=3, budding="both", exit_rate=1, kernel="additive", events=[spare])
    ve.validate.events(ve.simulate.events(model, runs=3000), model).assert_passed()
    ve.validate.course(ve.simulate.course(model, GRID, runs=10_000), model).assert_passed()
    pool = ve.PoolModel(n=12, ratio=0.3, kernel="multiplicative")
    for start in ("vesicles", "compartment"):
        ve.validate.course(ve.simulate.course(pool, GRID, runs=10_000, start=start), pool).assert_passed()


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("three variants", {"maturation_rate": Fraction(1, 3)}, "maturation_rate"),
        ("three variants", {"exit_rate": 0}, "exit_rate"),
        ("three variants", {"kernel": "constant"}, "kernel_left_out"),
        ("three variants", {"kernel": "multiplicative"}, "product_kernel"),
        ("three variants", {"ratio": 6}, "k_doubled"),
        (
            "sizes given back",
            {"own": {"ripening": OWN["ripening"] | {"rate": lambda s, u, k: 1.5 * k * s / (s + 3 * u)}}},
            "ripening_rate",
        ),
        (
            "changes that are alike",
            {"own": {"big bud": OWN["big bud"] | {"rate": lambda n_b: n_b >= 2}}},
            "big_bud_rate",
        ),
    ],
)
def test_the_event_whose_rate_is_off_is_named(name, change, cause):
    model, rates = system(name)
    log = written_out.log(3, 6, 2000, 2, **rates | change | {"own": rates["own"] | change.get("own", {})})
    assert ve.validate.events(log, model).cause == cause


def test_a_course_and_times_name_it_too():
    model, rates = system("three variants")
    log = written_out.log(3, 6, 4000, 3, **rates | {"maturation_rate": Fraction(1, 2)})
    assert ve.validate.course(on_grid(log), model).cause == "maturation_rate"
    slow, fast = (ve.SortingModel(n_a=5, n_b=5, ratio=20, maturation_rate=rate) for rate in (0.1, 0.2))
    assert ve.validate.times(ve.simulate.times(fast, runs=50_000), slow).cause == "maturation_rate"


def test_an_event_that_the_model_lacks_is_impossible_and_a_missing_column_is_named():
    model, rates = system("three variants")
    log = written_out.log(3, 6, 50, 4, **rates | {"own": {"big bud": OWN["big bud"]}})
    assert "no event leads from" in str(ve.validate.events(log, model))
    del log["n_a"]
    with pytest.raises(ve.InputError, match="no column n_a or A; in this model N_A changes"):
        ve.validate.events(log, model)


def test_our_files_on_the_command_line(run):
    flags = "--n-a 4 --n-b 6 --ratio 3 --maturation-rate 0.3 --exit-rate 1/2 --kernel additive"
    for kind, more in (("times", ""), ("events", ""), ("course", "--times 0:2:0.25")):
        run(f"simulate {kind} {flags} {more} --runs 1500 --out runs.csv")
        assert run(f"validate {kind} runs.csv {flags}").returncode == 0
        assert run(f"validate {kind} runs.csv --n-a 4 --n-b 6 --ratio 3").returncode == 1
