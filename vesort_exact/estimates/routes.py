"""Which route estimates the full chain, and how far off it may be. docs/large-systems.md has the method.

Let z be ln τ' of the full chain less that of the corrected one. It stays between −4 and 0 while ln τ runs into the
millions, and it depends mostly on the *crowding* r = N0 f(1)/k, which sets how many small daughters there are. So z is
carried from systems that can be solved: at a fixed r to any N, and then in hops to any r.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import chain, count, pairwise, takewhile
from typing import NamedTuple

from flint import arb

from .._support.balls import precision, unpack
from .._support.digits import estimated, round_up
from .._support.errors import AccuracyError, InputError
from .._support.progress import Progress
from ..model.scheme import require_restated
from ..model.sorting import SortingModel
from ..solvers.result import PassageTime, time_fields
from . import tagged
from .extrapolation import TOPS, WORST_ERROR, Guess, Ladder, at_level, beside_corrected, coat_time, described, ladder_of

MOST_MEMORY = 4e8  # bytes, for the largest chain that an estimate solves
_STD_RTOL = 1e-2
_MOST_CROWDED = 5  # past this r the error of the cut has a slow part that its last steps do not show
_FEW_LEVELS = 1_500  # a longer chain with one large daughter is solved at smaller sizes first
_SPARSEST = 1e-20  # z no longer changes below this r, and the states' weights would underflow
_CUT_MARGIN, _SIZE_MARGIN, _HOP_MARGIN = 2, 2, 1.5  # on what the last steps suggest is left
_LEAST_OFF = 0.03  # of a hop's gain, which can stand still between two values of k and then move on
_SLOW = 0.9  # var/τ² of a time that is nearly exponential; z shifts while a chain turns slow
_FIRST_B, _FIRST_A = 50, 5  # units; with fewer, z is not yet on its way to a limit
_ANCHOR, _HOPS = 4, (16, 64)  # values of r
_GOOD_FIT = 2e-4  # the error past which a hop's fits take in larger sizes
_WORTH_MORE = 0.85  # hops go on to larger sizes while each level cuts their error to this share
_FEWEST_HOPPED = 6  # units at the anchor; with fewer there are not three smaller values of k
_HOPELESS = 1.0  # the error of fits to the sizes up to 28, past which larger sizes do not help


class Value(NamedTuple):
    z: float
    error: float


def _crowding(ladder: Ladder, n_b: float) -> float:
    return n_b / float(ladder.phi0 * (1 + ladder.phi_star) * ladder.ratio) if ladder.ratio else math.inf


def _at_crowding(like: Ladder, n_b: int, crowding: float) -> Ladder:
    ratio = n_b / float(like.phi0 * (1 + like.phi_star)) / max(crowding, _SPARSEST)
    return ladder_of(like.phi0, Fraction(min(max(ratio, 1e-99), 1e99)), like.phi_star)


def _corrected(ladder: Ladder, n_b: float) -> float:
    return float(ladder.reduced(n_b, correct=True)[0][0])


def _by_cuts(like: Ladder, n_b: int, crowding: float, progress: Progress) -> Iterator[tuple[Value, int]]:
    """z for ever larger M. Its steps fall geometrically; where they change sign, an earlier one stands for the last."""
    ladder, values = _at_crowding(like, n_b, crowding), []
    usual = math.exp(-3.8 / (crowding + 0.9))  # the ratio of two steps, as measured
    with suppress(AccuracyError):
        for most, found in tagged.cuts(ladder.at(n_b), 2 * math.ceil(crowding + 1), progress):
            values.append(described(found, ladder.phi_star, n_b)[0])
            steps = [later - earlier for earlier, later in pairwise(values[-4:])]
            if len(steps) < 2:
                continue
            ratio = steps[-1] / steps[-2] if steps[-2] else 0.0
            pace = min(max(usual, abs(ratio)), 0.9)
            reach = max(abs(step) * pace**age for age, step in enumerate(steps[::-1])) * pace / (1 - pace)
            rest = steps[-1] * ratio / (1 - ratio) if 0 < ratio < 0.9 else 0.0
            noise = 3 * unpack(found.mean)[2] + 1e-15 * abs(values[-1])
            yield Value(values[-1] + rest - _corrected(ladder, n_b), _CUT_MARGIN * reach + noise), most


def _in_size(sizes: Sequence[int], values: Sequence[Value], n_b: float) -> Value:
    """From sizes that double, along a straight line in 1/N. The error comes from the same forecast one size earlier."""
    if len(sizes) < 3:
        return Value(values[-1].z, math.inf)
    (one, two, three), ahead = values[-3:], 1 - sizes[-1] / n_b
    now, before = three.z + ahead * (three.z - two.z), two.z + (1 + ahead) / 2 * (two.z - one.z)
    bend = max(abs(now - before), abs(now - three.z) / 4)
    return Value(now, three.error + ahead * (two.error + three.error) + _SIZE_MARGIN * bend)


def _in_ratio(ratios: Sequence[float], gains: Sequence[Value], ratio: float) -> Value:
    """From values of k that double: the last that is sharper than its step, with what would be left if steps halved."""
    found = Value(0.0, math.inf)
    for at in range(2, len(gains)):
        one, two, three = gains[at - 2 : at + 1]
        last = abs(three.z - two.z) / (ratios[at] / ratios[at - 1] - 1)
        left = _HOP_MARGIN * max(last, abs(two.z - one.z) / 2, _LEAST_OFF * abs(three.z)) * (1 - ratios[at] / ratio)
        if three.error < max(left, found.error - left) / 2:
            found = Value(three.z, three.error + left)
    return min(found, gains[-1], key=lambda value: value.error) if ratios and ratios[-1] == ratio else found


def _one_large_daughter(ladder: Ladder, n_b: float, crowding: float, progress: Progress) -> Iterator[tuple[Value, str]]:
    """z at this size and crowding, ever better."""
    if n_b > _FEW_LEVELS:
        sizes: list[int] = []
        values: list[Value] = []
        wanted = 0.01
        first = max(_FIRST_B, math.ceil(_FIRST_A * ladder.phi0 / (1 - ladder.phi0)))
        for size in takewhile(lambda size: size < n_b, (first << doubling for doubling in count())):
            if _at_crowding(ladder, size, crowding).reduced(size, correct=True)[0][1] < _SLOW:
                continue
            best = Value(0.0, math.inf)
            for best, _ in _by_cuts(ladder, size, crowding, progress):
                if best.error < wanted:
                    break
            if values and best.error > _in_size(sizes, values, n_b).error / 3:
                break
            sizes, values = [*sizes, size], [*values, best]
            yield (found := _in_size(sizes, values, n_b)), f"one large daughter at N_B0 <= {size} and the same k/N"
            wanted = min(wanted, found.error / 20)
    if n_b < tagged.MOST_STATES:
        for value, most in _by_cuts(ladder, int(n_b), crowding, progress):
            yield value, f"one large daughter and {most} other units"


def _by_fits(ladder: Ladder, level: int, n_b: float, progress: Progress) -> Value:
    """z from the small chains at this k. Between two whole sizes it is interpolated."""
    if n_b < math.inf and (part := n_b % 1):
        low, high = (_by_fits(ladder, level, math.floor(n_b) + step, progress) for step in (0, 1))
        return Value(low.z + part * (high.z - low.z), max(low.error, high.error) + abs(high.z - low.z) / n_b)
    if n_b <= TOPS[1]:
        exact = ladder.gap(int(n_b), False)[0] + ladder.reduced(n_b)[0][0]
        return Value(exact - _corrected(ladder, n_b), 1e-9)
    for each in range(2, level + 1):
        both = at_level(ladder, each, n_b, False, progress), beside_corrected(ladder, each, n_b)
        if (guess := _weighed(both)).error < _GOOD_FIT or min(one.error for one in both) > _HOPELESS:
            break
    return Value(guess.log - _corrected(ladder, n_b), guess.error)


def _hops(ladder: Ladder, n_b: float, level: int, progress: Progress) -> Value:
    """What z gains from the anchor's crowding to this one. Each hop is made at smaller k, where fits reach both its
    ends."""
    crowding, total = _crowding(ladder, n_b), Value(0.0, 0.0)
    stops = [_ANCHOR, *(stop for stop in _HOPS if 1.5 * stop < crowding), crowding]
    for start, end in pairwise(stops):
        ratios: list[float] = []
        gains: list[Value] = []
        for doubling in count(1):
            smaller = _at_crowding(ladder, 1 << doubling, _ANCHOR)
            smaller = ladder if 1.2 * smaller.ratio > ladder.ratio else smaller
            one, two = (_by_fits(smaller, level, r / _crowding(smaller, 1), progress) for r in (start, end))
            if math.isfinite(one.error + two.error):
                ratios, gains = [*ratios, float(smaller.ratio)], [*gains, Value(two.z - one.z, one.error + two.error)]
            if smaller is ladder or math.isinf(one.error + two.error):
                break
        gain = _in_ratio(ratios, gains, float(ladder.ratio))
        total = Value(total.z + gain.z, total.error + gain.error)
    return total


def _by_hops(ladder: Ladder, n_b: float, size: float, progress: Progress) -> Iterator[tuple[Value, str]]:
    """From the ``size`` at which this k has the anchor's crowding. The part with the larger error is improved first."""
    anchors = (value for value, _ in _one_large_daughter(ladder, round(size), _ANCHOR, progress))
    anchor = gain = Value(0.0, math.inf)
    for level in range(2, len(TOPS)):
        before, gain = gain, _hops(ladder, n_b, level, progress)
        gain = min(gain, before, key=lambda value: value.error)
        for better in chain([anchor], anchors):
            anchor = min(better, anchor, key=lambda value: value.error)
            error = anchor.error + gain.error + abs(size - round(size)) / size
            yield Value(anchor.z + gain.z, error), f"one large daughter, and hops by fits to N_B0 <= {TOPS[level]}"
            if anchor.error <= gain.error / 3:
                break
        if not gain.error < _WORTH_MORE * before.error and level > 2:
            return


def _from_z(ladder: Ladder, n_b: float, value: Value, method: str) -> Guess:
    """A long time is nearly exponential; what its scaled variance lacks of 1 is known only roughly."""
    (log, square), (error, doubt) = ladder.reduced(n_b, correct=True)
    doubt += 3 * math.exp(min(abs(value.z), 10)) * abs(1 - square) + 1e-12
    return Guess(log + value.z, error + value.error, square, doubt, method)


def by_route(route: str, ladder: Ladder, n_b: float, std: bool, progress: Progress) -> Iterator[Guess]:
    """Ever better guesses by ``fits``, by the ``cut`` or by ``hops``; none if the route does not apply."""
    crowding = _crowding(ladder, n_b)
    if route == "fits":
        for level in range(1, len(TOPS)):
            yield at_level(ladder, level, n_b, std, progress)
            if level > 1:
                yield beside_corrected(ladder, level, n_b)
    elif route == "cut" and crowding <= _MOST_CROWDED:
        yield from (_from_z(ladder, n_b, *found) for found in _one_large_daughter(ladder, n_b, crowding, progress))
    elif route == "hops" and crowding > _MOST_CROWDED and (size := _ANCHOR / _crowding(ladder, 1)) >= _FEWEST_HOPPED:
        yield from (_from_z(ladder, n_b, *found) for found in _by_hops(ladder, n_b, size, progress))


def _in_turn(ladder: Ladder, n_b: float, std: bool, progress: Progress) -> Iterator[Guess]:
    """The cheapest first. It does not depend on the accuracy that is wanted, so a refusal knows what would be
    accepted."""
    fits, cut = (by_route(route, ladder, n_b, std, progress) for route in ("fits", "cut"))
    yield next(fits)
    yield from cut
    yield from (both := (next(fits), next(fits)))
    guess = min(both, key=lambda guess: guess.error)
    if guess.error < WORST_ERROR:
        yield from fits
    hopped = False
    for found in by_route("hops", ladder, n_b, std, progress):
        hopped = hopped or found.error < 1
        yield found
    if guess.error < _HOPELESS or not (hopped or _crowding(ladder, n_b) <= _MOST_CROWDED):
        yield from fits


def as_time(model: SortingModel, guess: Guess) -> PassageTime:
    """A standard deviation that is too poor is left out."""
    n_b, error = math.inf if model.chain == "full-limit" else model.n_b, min(guess.error, 700)
    of_square = -math.log1p(-guess.doubt / guess.square) / 2 if guess.doubt < guess.square else math.inf
    with precision(96):
        rest = arb(guess.log).exp()
        mean = rest + coat_time(model.phi_star, n_b)
        deviation = rest * math.sqrt(guess.square) if of_square <= WORST_ERROR and error < 1 else None
        fields, share = time_fields(mean, deviation, model.budding_rate), float(rest / mean)
    rounding = 1e-12 + fields["rel_error_bound"]
    fields |= {
        "rel_error_bound": None,
        "std_rel_error_bound": None,
        "rel_error_estimate": round_up(math.expm1(error) * (share if error < WORST_ERROR else 1) + rounding),
        "std_rel_error_estimate": None if deviation is None else round_up(math.expm1(error + of_square) + rounding),
    }
    return PassageTime(**fields, method=f"estimate by {guess.method}", states=None)


def _weighed(guesses: Sequence[Guess]) -> Guess:
    """The best so far. Where another route differs by more than the two errors allow, that difference is the error."""
    worst = {"fits": WORST_ERROR, "corr": 3 * WORST_ERROR}
    if not (trusted := [guess for guess in guesses if guess.error < worst.get(guess.method[:4], math.inf)]):
        return guesses[0]._replace(error=math.inf)
    best, spread = min(trusted, key=lambda g: g.error), min(trusted, key=lambda g: g.doubt)
    error = best.error
    for other in (g for g in trusted if g.method[:4] != best.method[:4]):
        if (apart := abs(other.log - best.log)) > best.error + other.error:
            error = max(error, apart + other.error)
    return best._replace(error=error, square=spread.square, doubt=spread.doubt)


def ladder_for(model: SortingModel) -> tuple[Ladder, float]:
    require_restated(model, "an estimate")
    if model.chain == "full-limit" and model.phi_star:
        raise InputError("with `phi_star` above 0 the time grows as ln N, and has no limit; give a finite size")
    return ladder_of(model.phi0, model.ratio, model.phi_star), math.inf if model.chain == "full-limit" else model.n_b


def _best_so_far(model: SortingModel, std: bool, progress: Progress) -> Iterator[Guess]:
    guesses = []
    for guess in _in_turn(*ladder_for(model), std, progress):
        guesses.append(guess)
        yield _weighed(guesses)


def estimates(model: SortingModel, std: bool, progress: Progress) -> Iterator[PassageTime]:
    """The best so far after each piece of work, however poor."""
    return (as_time(model, guess) for guess in _best_so_far(model, std, progress))


def accepted(model: SortingModel, rtol: float, std: bool, progress: Progress) -> Guess:
    """The first that meets ``rtol``, and has a standard deviation to 1% or to ``rtol`` if any has."""
    for guess in _best_so_far(model, std, progress):
        best = as_time(model, guess)
        if best.rel_error <= rtol and (not std or (best.std_rel_error_estimate or math.inf) <= max(rtol, _STD_RTOL)):
            break
    if best.rel_error <= rtol:
        return guess
    where = f"the estimate at k = {float(model.ratio):.6g}"
    if best.rel_error > 1:
        raise AccuracyError(f"{where} does not settle by any route")
    value = estimated(best.mean, best.rel_error, best.log10_mean)[0]
    raise AccuracyError(
        f"{where} is {value} with a relative error of {best.rel_error:g}, not {rtol:g}; to accept it give "
        f"`rtol={best.rel_error:g}`"
    )


def estimate(model: SortingModel, rtol: float, std: bool, progress: Progress) -> PassageTime:
    guess = accepted(model, rtol, std, progress)
    return as_time(model, guess if std else guess._replace(doubt=math.inf))
