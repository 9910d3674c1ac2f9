"""Pictures of estimates and their intervals. They need matplotlib, the `plot` extra."""

try:
    import matplotlib as _matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError("plots need matplotlib: pip install 'rankwise[plot]'") from error

from ._curve import pvalue_curve
from ._data import estimate
from ._forest import forest

__all__ = ["estimate", "forest", "pvalue_curve"]
