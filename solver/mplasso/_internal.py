"""What sparseface needs of the solver beyond its public interface. Any of it may change."""

from mplasso import compiler
from mplasso.kernels.algebra import multiply_block
from mplasso.kernels.aligning import aligned
from mplasso.machine import cores, free_memory
from mplasso.products import correlate, gram_matrix
from mplasso.shortlists import on_shortlists
from mplasso.threads import Team

__all__ = [
    "Team",
    "aligned",
    "compiler",
    "cores",
    "correlate",
    "free_memory",
    "gram_matrix",
    "multiply_block",
    "on_shortlists",
]
