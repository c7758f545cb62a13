"""The pool's stationary law by the arrival process (docs/sizes.md), plainly and in any arithmetic."""

from typing import Any

from ..chains.rules import moves
from ..model.events import FUSION, Mother, Sizes


def arrival_law(n: int, ratio: Any, one: Any) -> dict[Sizes, Any]:
    """The chance of each partition of n, in the arithmetic of ``one``."""
    law: dict[Sizes, Any] = {(): one}
    for units in range(1, n + 1):
        entering, law = {(*sizes, 1): chance for sizes, chance in law.items()}, {}
        for blocks in range(units, 0, -1):
            for sizes in [sizes for sizes in entering if len(sizes) == blocks]:
                stay = entering[sizes] / (units + ratio * (blocks * (blocks - 1) // 2))
                law[sizes] = stay * units
                for after, rate in moves([FUSION], sizes, Mother(None, None, ratio, 0)):
                    entering[after] = entering.get(after, 0) + stay * rate
    return law
