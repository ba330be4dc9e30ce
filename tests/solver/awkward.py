"""Small problems of every awkward sort, for property tests."""

import numpy as np
from hypothesis import strategies as st


@st.composite
def awkward_problems(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    n, m = draw(st.integers(1, 40)), draw(st.integers(1, 70))
    A = rng.standard_normal((n, m))
    match draw(st.sampled_from(["plain", "scaled", "coherent", "duplicate", "low rank", "whole"])):
        case "scaled":
            A *= 10.0 ** rng.uniform(-2, 2, m)
        case "coherent":
            A = A[:, :1] + 0.05 * A
        case "duplicate":
            A = A[:, rng.integers(0, max(m // 3, 1), m)] * rng.choice([-1, 0, 1, 1], m)
        case "low rank":
            A = A[:, :3] @ rng.standard_normal((min(m, 3), m))
        case "whole":
            A = A.round()
    dtype = draw(st.sampled_from([np.float32, np.float64]))
    return A.astype(dtype, order=draw(st.sampled_from("CF"))), rng.standard_normal(n).astype(dtype)
