"""The interface of the runtimes that execute networks. Only this package knows which one is used."""

import os
from collections.abc import Sequence
from typing import NamedTuple, Protocol

from sparseface.runtime import Array
from sparseface.vision.runtimes.onnx_graphs import Graph


class Input(NamedTuple):
    """A network's input: NumPy's name for its type, and its shape, with None for a side of any length."""

    type: str
    shape: tuple[int | None, ...]


class Session(Protocol):
    """A network that is ready to run. Threads may share it, and a run uses only its caller's thread."""

    inputs: list[Input]
    outputs: list[str]

    def run(self, batch: Array, outputs: Sequence[str]) -> list[Array]:
        """Give the network its one input, and return the outputs of these names."""


def start(graph: Graph) -> Session:
    """Make a network ready on the best runtime that is installed."""
    # ONNX Runtime would report to Microsoft. It reads this when it is loaded, and nowhere later.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    from sparseface.vision.runtimes.onnx_runtime import OnnxRuntime

    return OnnxRuntime(graph)
