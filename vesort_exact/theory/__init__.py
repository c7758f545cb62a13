"""The closed forms of the model: numerical functions that take arrays, and sympy expressions.

Times are in 1/K and ``ratio`` is k = k_f/K. docs/theory.md maps each equation of the paper to its function.
"""

from .balance import SteadyStates, crossover, macro_share, steady_states
from .continuum import continuum_asymptote, continuum_time, drain_time
from .growth import corrected_time, growth_rate
from .limits import high_fusion_constant, no_fusion_time
from .mean_field import MeanFieldCourse, cutoff_size, mean_field_compartments, mean_field_course, mean_field_sizes
from .rates import effective_selectivity, fusion_rate, selectivity
from .symbolic import FormulaCheck, check_formula, symbolic_sizes, symbolic_time

__all__ = [
    "FormulaCheck",
    "MeanFieldCourse",
    "SteadyStates",
    "check_formula",
    "continuum_asymptote",
    "continuum_time",
    "corrected_time",
    "crossover",
    "cutoff_size",
    "drain_time",
    "effective_selectivity",
    "fusion_rate",
    "growth_rate",
    "high_fusion_constant",
    "macro_share",
    "mean_field_compartments",
    "mean_field_course",
    "mean_field_sizes",
    "no_fusion_time",
    "selectivity",
    "steady_states",
    "symbolic_sizes",
    "symbolic_time",
]
