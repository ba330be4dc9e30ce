"""Read an ONNX file, and rewrite what a runtime could not run, or would run slowly."""

import numpy as np
import onnx
from onnx import helper, numpy_helper

from sparseface.runtime import Array
from sparseface.vision.runtimes.prelu import without_prelu


class Graph:
    """A network with one input. Block-quantised weights are unpacked as it is read."""

    def __init__(self, content: bytes) -> None:
        self._model = onnx.load_from_string(content)
        graph = self._model.graph
        if any(weight.data_location == weight.EXTERNAL for weight in graph.initializer):
            raise ValueError("it keeps its weights in other files")
        self._weights = {weight.name: numpy_helper.to_array(weight) for weight in graph.initializer}
        del graph.initializer[:]
        self._nodes = [node for node in graph.node if not self._fold(node)]
        needed = {name for node in self._nodes for name in node.input} - set(self._weights)
        self.inputs = [each for each in graph.input if each.name in needed]

    def _fold(self, node: onnx.NodeProto) -> bool:
        """Compute a node now if it only unpacks weights, and say whether it did."""
        if not node.input or not all(name in self._weights for name in node.input):
            return False
        given = [self._weights[name] for name in node.input]
        options = {each.name: helper.get_attribute_value(each) for each in node.attribute}
        if node.op_type == "DequantizeLinear" and options.get("block_size"):
            self._weights[node.output[0]] = _dequantised(given, options)
        elif node.op_type == "Reshape" and len(given) == 2 and given[1].all():
            self._weights[node.output[0]] = given[0].reshape(given[1])
        else:
            return False
        return True

    @property
    def centres_its_input(self) -> bool:
        """Whether its first step is a subtraction, as in networks that take pixels from 0 to 255."""
        name = self.inputs[0].name
        for node in self._nodes:
            if name in node.input and node.op_type not in {"Identity", "Cast", "Transpose"}:
                return bool(node.op_type == "Sub")
            name = node.output[0] if name in node.input else name
        return False

    def take_any_size(self) -> None:
        """Let the input have any height and width."""
        height, width = self.inputs[0].type.tensor_type.shape.dim[2:]
        height.dim_param, width.dim_param = "height", "width"
        for output in self._model.graph.output:
            output.type.tensor_type.ClearField("shape")

    def to_bytes(self, *, tuned: bool) -> bytes:
        """Write the network as an ONNX file. If `tuned`, it is rewritten to run faster on a CPU."""
        arrays = dict(self._weights)
        nodes = without_prelu(self._nodes, arrays) if tuned else self._nodes
        used = {name for node in nodes for name in node.input}
        weights = [numpy_helper.from_array(arrays[name], name) for name in arrays if name in used]
        old = self._model
        graph = helper.make_graph(nodes, "network", self.inputs, old.graph.output, weights)
        model = helper.make_model(
            graph,
            ir_version=old.ir_version,
            opset_imports=old.opset_import,
            functions=old.functions,
        )
        return bytes(model.SerializeToString())


def _dequantised(given: list[Array], options: dict[str, int]) -> Array:
    """Compute (values − zero point) · scale, where a block of values shares a scale and a zero."""
    values, scales, *zero_points = given
    axis = options.get("axis", 1)
    blocks = np.arange(values.shape[axis]) // options["block_size"]
    zeros = zero_points[0].take(blocks, axis) if zero_points else 0
    return np.asarray((values.astype(scales.dtype) - zeros) * scales.take(blocks, axis))
