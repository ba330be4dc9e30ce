"""The paper's rivals in plain NumPy. Those that a library provides are in `baselines.libraries`.

A is (n, m) with atoms of about equal norm, best in Fortran order; b is (n,); a code is (m,).
"""

from baselines.proximal import Descent, fista, pgh
from baselines.replacing import aiht, ompr, sp
from baselines.stagewise import romp, stomp, swcgp
from baselines.supports import debias

__all__ = ["Descent", "aiht", "debias", "fista", "ompr", "pgh", "romp", "sp", "stomp", "swcgp"]
