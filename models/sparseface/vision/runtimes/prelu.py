"""Rewrite a network's PRelu layers as depthwise convolutions, which give the same numbers sooner.

ONNX Runtime keeps convolutions in a blocked layout, and leaves it for every PRelu. That takes half
of SFace's time. With slope a, PRelu(x) is a·x + (1 − a)·Relu(x).
"""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from onnx import NodeProto, helper

from sparseface.runtime import Array

_STEEPEST = 0.99  # Nearer to 1, dividing by 1 − a would lose precision.


def without_prelu(nodes: Sequence[NodeProto], weights: dict[str, Array]) -> list[NodeProto]:
    """Return the rewritten nodes. Their `weights` are changed and added to in place."""
    uses = Counter(name for node in nodes for name in node.input)
    makers = {node.output[0]: node for node in nodes}

    def times(name: str, factors: Array, output: str) -> NodeProto:
        weights[f"{output}/factors"] = factors.reshape(-1, 1, 1, 1)
        inputs = [name, f"{output}/factors"]
        return helper.make_node("Conv", inputs, [output], group=len(factors), kernel_shape=[1, 1])

    def absorbs(x: str, factors: Array) -> bool:
        """Have the batch normalisation that makes x multiply it too, if nothing else would notice."""
        maker = makers.get(x)
        if maker is None or maker.op_type != "BatchNormalization":
            return False
        scale_and_bias = maker.input[1:3]
        if uses[x] > 1 or any(uses[name] > 1 or name not in weights for name in scale_and_bias):
            return False
        weights.update({name: weights[name] * factors for name in scale_and_bias})
        return True

    def rewritten(node: NodeProto) -> Iterator[NodeProto]:
        given = weights.get(node.input[1]) if node.op_type == "PRelu" else None
        if given is None or not _is_by_channel(given):
            yield node
            return
        x, y, slopes = node.input[0], node.output[0], given.ravel()
        yield helper.make_node("Relu", [x], [rest := f"{y}/relu"])
        if slopes.max() < _STEEPEST and absorbs(x, 1 - slopes):  # That saves one of two products.
            slopes = slopes / (1 - slopes)
        else:
            yield times(f"{y}/relu", 1 - slopes, rest := f"{y}/rest")
        yield times(x, slopes, f"{y}/slope")
        yield helper.make_node("Add", [f"{y}/slope", rest], [y])

    return [new for old in nodes for new in rewritten(old)]


def _is_by_channel(slopes: Array) -> bool:
    has_one_each = slopes.size > 1 and slopes.shape[-3:] == (slopes.size, 1, 1)
    return bool(has_one_each and slopes.dtype == np.float32)
