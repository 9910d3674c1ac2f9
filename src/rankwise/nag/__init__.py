"""NAG's G07EAF, G07EBF, G08AGF and G01DHF, with their names, rules, results and error numbers.

``from rankwise.nag import univar, nonpar, stat`` replaces the same import from
``naginterfaces.library``.
"""

from . import nonpar, stat, univar
from ._errors import NagAlgorithmicWarning, NagValueError
from .nonpar import test_wilcoxon as g08agf
from .stat import ranks_and_scores as g01dhf
from .univar import robust_1var_ci as g07eaf
from .univar import robust_2var_ci as g07ebf

g07eac, g07ebc, g08agc, g01dhc = g07eaf, g07ebf, g08agf, g01dhf

__all__ = [
    "NagAlgorithmicWarning",
    "NagValueError",
    "g01dhc",
    "g01dhf",
    "g07eac",
    "g07eaf",
    "g07ebc",
    "g07ebf",
    "g08agc",
    "g08agf",
    "nonpar",
    "stat",
    "univar",
]
