"""Damaged copies of a sample, to fuzz parsers with."""

from hypothesis import strategies as st


@st.composite
def damaged(draw, samples):
    data = bytearray(draw(st.sampled_from(samples)))
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, min(len(data), 200)) | st.integers(0, len(data)))
        patch = draw(
            st.binary(max_size=4)
            | st.sampled_from([b"\r\n", b"\xff" * 4, b"\0" * 4, b'"', b"99999"])
        )
        data[at : at + draw(st.sampled_from([0, len(patch), len(patch), len(data)]))] = patch
    return bytes(data)
