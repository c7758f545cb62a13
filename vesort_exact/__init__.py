"""Exact, certified solutions of the Vagne–Sens model of vesicular sorting.

The public interface is the names in ``__all__``, here and in the modules ``theory``, ``simulate``,
``validate`` and ``plots``. Everything else is internal. ``__init__.pyi`` lists the names, which load on first use.
"""

import lazy_loader

from ._version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
