"""Pictures. Each function but :func:`figures` draws on a matplotlib Axes and returns what it drew, as a
dictionary from the label of a series to its (x, y) arrays."""

from .in_time import reduced_error, size_dependence, sorting_times, trace
from .pictures import figures
from .steady import kernels, phase_diagram, sizes

__all__ = ["figures", "kernels", "phase_diagram", "reduced_error", "size_dependence", "sizes", "sorting_times", "trace"]
