"""What a column holds: told by its name, or by the user."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

from ..._support.errors import InputError
from ..._support.numbers import quoted

UNKNOWN, IGNORE, ASIDE, PARAMETER = "", "ignore", "aside", "parameter"
SPREADS = ("sd", "var", "sem")
STATUSES = ("sorted", "censored", "status")
DAUGHTERS = re.compile(r"(DA?)([1-9]\d{0,8})")
# A species inside a compartment's name, as COPASI's particle number, or as R spells [B].
_DRESSED = re.compile(
    r"(?:@?(?!mean|sd|std|avg|var|se)\w+(?:\.|::|₊))?(n_[ab]|[ab]|da?_?\d+)(?:\.|\.particlenumber|\{\w+\})?"
)


def _of_n_b(statistics: str) -> str:
    """The names of a statistic of N_B: mean, B_mean, mean_n_b, and so on."""
    spellings = ("{s}", "{s}_{b}", "{b}_{s}", "{b}.{s}", "{s}.{b}", "{s}{b}", "{b}{s}")
    return " ".join(each.format(s=s, b=b) for s in statistics.split() for b in ("n_b", "b", "nb") for each in spellings)


_NAMES = {
    "time": "time t times timestamp tau sorting_time sorting_times sort_time first_passage_time fpt",
    "lower": "lower t_lower time_lower last_unsorted last_mixed",
    "upper": "upper t_upper time_upper first_sorted",
    "run": "run run_id replicate replica rep trajectory traj realization realisation sim sim_id simulation trial "
    "snapshot",
    "B": "n_b b nb",
    "A": "n_a a na",
    "sizes": "sizes sizes_b",
    "sizes_a": "sizes_a",
    "size": "size",
    "species": "species variable",
    "value": "value amount",
    "count": "count counts freq frequency multiplicity mean_count",
    "weight": "weight weights w wt log_weight prob probability density",
    "importance": "importance",
    "censored": "censored is_censored cens timeout timed_out truncated unsorted",
    "sorted": "sorted is_sorted finished done observed completed success",
    "status": "status event outcome",
    "mean": _of_n_b("mean avg average"),
    "sd": _of_n_b("sd std stdev stddev std_dev sigma"),
    "var": _of_n_b("var variance"),
    "sem": _of_n_b("sem se stderr std_err"),
    "runs": "runs n_runs nruns",
    PARAMETER: "k ratio kf k_f phi_star phi0 n0 n_b0 nb0 budding_rate fusion_rate maturation_rate exit_rate kernel",
    ASIDE: "index unnamed:_0 _row __index_level_0__ events n_events steps left min max median",
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
_UNITS = {"s": "s sec secs second seconds", "min": "min mins minute minutes", "h": "h hr hrs hour hours"}
_UNITS |= {"ms": "ms msec milliseconds", "d": "days"}
_UNIT_OF = {name: unit for unit, names in _UNITS.items() for name in names.split()}
_CHOICES = "time, lower, upper, run, B, A, sizes, D1, size, species, value, count, importance, sorted, censored, mean"


@lru_cache(maxsize=4096, typed=True)
def column_name(cell: object) -> str:
    """``[D1]`` is d1, ``"Time (s)"`` is time, ``N-B`` is n_b, and ``cell.B`` and ``B(t)`` are b."""
    name = re.sub(r"^[(\[]'(\w+)', '(\w*)'[)\]]$", r"\1_\2", str(cell))  # pandas' names of two levels
    name = re.sub(r"(?<=\w)\s*[(\[].*[)\]]$", "", name.strip().strip("\"'").strip().lower())
    name = re.sub(r"[\s\-]+", "_", name.strip("[] "))
    return species[1] if (species := _DRESSED.fullmatch(name)) else name


def time_unit_of(label: str) -> str | None:
    """The unit that ends a name, as in ``Time (min)`` or ``t_sec``."""
    found = re.search(r"\w[\s_/(\[]+([a-z]+)[)\]]?$", label.strip().lower())
    return _UNIT_OF.get(found[1]) if found else None


def role_of(label: object) -> str:
    name = column_name(label)
    if counted := re.fullmatch(r"(da?)_?([1-9]\d{0,8})", name):
        return counted[1].upper() + counted[2]
    if re.fullmatch(r"(sorting_|sort_)?time_(in_)?[a-z]+", name) and time_unit_of(name):
        return "time"
    aside = re.search(r"(^|[_.])(da?\d+|min|max|median)([_.]|$)", name)
    return _ROLES.get(name, ASIDE if aside else UNKNOWN)


def is_state(role: str) -> bool:
    return role in ("A", "B", "sizes", "sizes_a") or bool(DAUGHTERS.fullmatch(role))


def _stated(text: object) -> str:
    """A role may go by any name that a column could have. ``sorted:2`` names the value that means sorted."""
    word, colon, value = str(text).partition(":")
    role = IGNORE if column_name(word) == IGNORE else role_of(word)
    if role in (UNKNOWN, ASIDE, PARAMETER) or (colon and role not in ("sorted", "censored")):
        raise InputError(
            f"`columns` gives the role {quoted(text)}; the roles are {_CHOICES}, sd, var, sem, runs, ignore"
        )
    return role + colon + value.strip()


def advice(roles: Mapping[str, str]) -> str:
    """The argument, or the flag, that gives some columns their roles."""
    return "`columns={}|--columns {}`".format(json.dumps(roles), ",".join(map("=".join, roles.items())))


def advice_in_order(*roles: str) -> str:
    return '`columns="{0}"|--columns {0}`'.format(",".join(roles))


class Naming:
    """The roles that the user stated: by a column's name or number, or for all the columns in their order."""

    def __init__(self, columns: Any = None, time: str | int | None = None) -> None:
        if isinstance(columns, str):
            columns = [item for item in columns.split(",") if item.strip()]
        if isinstance(columns, Sequence) and all(isinstance(item, str) for item in columns):
            if any("=" in item for item in columns) and not all("=" in item for item in columns):
                raise InputError("`columns` takes either NAME=ROLE for some columns, or a role for each in their order")
            columns = dict(item.rsplit("=", 1) for item in columns) if columns and "=" in columns[0] else columns
        elif not (columns is None or isinstance(columns, Mapping)):
            raise InputError("`columns` must map the names of columns to their roles, or list the roles in order")
        pairs = {**(columns if isinstance(columns, Mapping) else {}), **({} if time is None else {time: "time"})}
        self._by_name = {column_name(name): _stated(role) for name, role in pairs.items()}
        listed = [] if columns is None or isinstance(columns, Mapping) else [item.strip() for item in columns]
        self._goes_on = len(listed) > 1 and listed[-1] in ("...", "…")
        self._in_order = [_stated(role) for role in listed[: len(listed) - self._goes_on]]
        self.unmet = dict.fromkeys(self._by_name)

    def stated(self, label: object) -> str | None:
        self.unmet.pop(name := column_name(label), None)
        return self._by_name.get(name)

    def role(self, label: object) -> str:
        return self.stated(label) or role_of(label)

    def marks_header(self, cell: str) -> bool:
        name = column_name(cell)
        return role_of(name) not in (UNKNOWN, ASIDE, PARAMETER) or (name in self._by_name and not name.isdigit())

    def for_columns(self, labels: Sequence[str], source: str, *, by_place: bool = True) -> list[str | None]:
        """What was stated of each column. After ``...`` the last role goes on: D2 after D1, or else the same."""
        roles: list[str | None] = [*self._in_order] if by_place else []
        if roles and (len(roles) > len(labels) or (len(roles) < len(labels) and not self._goes_on)):
            raise InputError(f"`columns` lists {len(roles)} roles, and {source} has {len(labels)} columns")
        while 0 < len(roles) < len(labels):
            counted = DAUGHTERS.fullmatch(roles[-1] or "")
            roles.append(f"{counted[1]}{int(counted[2]) + 1}" if counted else roles[-1])
        names = set(map(column_name, labels))
        return [
            self.stated(label) or (self.stated(at) if by_place and str(at) not in names else None) or role
            for at, (label, role) in enumerate(zip(labels, roles or [None] * len(labels), strict=True), 1)
        ]
