"""Run networks on ONNX Runtime."""

from collections.abc import Sequence

import onnxruntime

from sparseface.runtime import Array
from sparseface.vision.runtimes import Input
from sparseface.vision.runtimes.onnx_graphs import Graph

_CPU = "CPUExecutionProvider"
_GPUS = [f"{name}ExecutionProvider" for name in ("CUDA", "MIGraphX", "ROCM")]


class OnnxRuntime:
    """A `Session`, on a GPU if there is one. On the CPU, a run uses only its caller's thread.

    So faces run side by side on the library's own pool, with the same bits on any number of threads.
    """

    def __init__(self, graph: Graph) -> None:
        gpus = [each for each in _GPUS if each in onnxruntime.get_available_providers()]
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads, options.log_severity_level = 1, 4
        options.enable_mem_pattern = False  # It would keep a plan for every size of picture.
        content = graph.to_bytes(tuned=not gpus)
        self._session = onnxruntime.InferenceSession(content, options, [*gpus, _CPU])
        self._names = [each.name for each in self._session.get_inputs()]
        self.inputs = [
            Input(
                {"tensor(float)": "float32"}.get(each.type, each.type[len("tensor(") : -1]),
                tuple(side if isinstance(side, int) else None for side in each.shape),
            )
            for each in self._session.get_inputs()
        ]
        self.outputs = [each.name for each in self._session.get_outputs()]

    def run(self, batch: Array, outputs: Sequence[str]) -> list[Array]:
        """Run the network on its one input, and return the outputs of these names."""
        return list(self._session.run(outputs, {self._names[0]: batch}))
