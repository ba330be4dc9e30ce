"""Run a dummy search, so that no real search waits for kernels to be compiled or loaded."""

from collections import defaultdict

import numpy as np

from sparseface.search.coding import SHORTLISTED_FROM, Coding, code
from sparseface.search.confidence import Scale
from sparseface.search.decision import Decisions, Probe
from sparseface.search.dictionary import Dictionary


def warm_up(dictionary: Dictionary, coding: Coding, scale: Scale) -> None:
    """Run the kernels that a search of this dictionary needs, and no others."""
    probe = np.full((1, dictionary.dimensions), dictionary.dimensions**-0.5, np.float32)
    codes, names = code(dictionary, coding, probe, 1), defaultdict[int, str](str)
    Decisions([Probe(None)], codes, scale, dictionary, names, np.empty(0)).identify(0.5, 1, False)


def warm_up_large() -> None:
    """Run the kernels that any dictionary needs once it is too large for a Gram matrix."""
    coding = Coding()
    coding.max_atoms, coding.ridge, coding.rho = 1, 1.0, 1
    dictionary = Dictionary.blank(np.arange(SHORTLISTED_FROM + 1), 2, gram=False)
    dictionary.contents[:] = 0.5
    for coding.by_angle in False, True:
        code(dictionary, coding, np.ones((1, 2), np.float32), 1)
