"""The solver's compiled kernels. `pursuit` holds the algorithm, and `running` the entry points.

Kernels are serial, release the GIL and never allocate. They see the dictionary as `atoms`, which
is Aᵀ, and the batch as `signals`, which is Bᵀ: one to a row.
"""

from typing import Annotated, Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
"""An array of the solver's own."""

Matrix: TypeAlias = Annotated[NDArray[Any], "read-only, any strides"]
"""A caller's 2-D array. Vector loops take it only where each row is contiguous."""

Record: TypeAlias = Any
"""One element of a structured array: named numbers that a kernel can change in place."""
