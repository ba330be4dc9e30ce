"""Which of a camera's frames become pictures."""

import av
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageDraw

from sparseface.video.cameras.motion import Motion, grid_of
from sparseface.video.cameras.receiver import Decoded
from sparseface.video.cameras.shooting import Shooter
from tests.rtsp import Clip

SIZE = 1280, 720
SETTLING = 11  # the looks in the two seconds after connecting
_random = np.random.default_rng(0)
YARD = Image.fromarray(_random.integers(70, 190, (36, 64), np.uint8)).resize(SIZE)
GRAIN = _random.standard_normal((SIZE[1] + 99, SIZE[0]), np.float32)


def frame(step, person=None, clock=None, light=1, noise=4):
    image = YARD.copy()
    if person:
        ImageDraw.Draw(image).rectangle(person, 60)
    grain = noise * GRAIN[step * 37 % 99 :][: SIZE[1]]
    image = Image.fromarray(
        (np.asarray(image) * np.float32(light) + grain).clip(0, 255).astype("B")
    )
    if clock:
        text = f"12:00:{step // 5 + 17:02}"
        ImageDraw.Draw(image).text(clock, text, 255, font_size=40, stroke_width=2, stroke_fill=0)
    return av.VideoFrame.from_ndarray(np.asarray(image), "gray").reformat(format="yuv420p")


def pictures(frames, region=(0, 0, 1, 1)):
    """The picture or None of each frame, a fifth of a second apart, after the first has settled."""
    shooter, frames = Shooter(region), list(frames)
    shown = enumerate(frames[:1] * SETTLING + frames)
    shots = [shooter.shoot(Decoded(each, 1, step / 5, 0)).picture for step, each in shown]
    assert all(shots[:SETTLING])
    return shots[SETTLING:]


@pytest.mark.parametrize(
    "still",
    [
        pytest.param(lambda step: frame(step, noise=15), id="night"),
        pytest.param(lambda step: frame(step, light=1 - step / 40), id="dusk"),
        pytest.param(lambda step: frame(step, clock=(30, 20)), id="clock above"),
        pytest.param(lambda step: frame(step, clock=(1000, 650)), id="clock below"),
    ],
)
def test_a_still_scene_gives_no_picture(still):
    assert not any(pictures(map(still, range(20))))


def test_key_frames_are_not_motion():
    clip = Clip.of(map(frame, range(15)), 5, {"preset": "veryfast", "crf": "34"})
    decoder = av.CodecContext.create("h264", "r")
    assert not any(pictures(x for each in clip.packets for x in decoder.decode(av.Packet(each))))


@pytest.mark.parametrize("top", [20, 300])
def test_someone_far_away_is_seen_even_where_a_clock_could_be(top):
    walk = (frame(step, (600 + 6 * step, top, 612 + 6 * step, top + 36)) for step in range(5))
    assert pictures(walk)[-1]


def test_a_slow_approach_adds_up():
    def faintly(step):  # No frame differs from the last by more than a level.
        pixels = np.array(YARD)
        pixels[300:400, 600:640] -= step
        return av.VideoFrame.from_ndarray(pixels, "gray")

    assert any(pictures(map(faintly, range(16))))


def test_a_lamp_is_motion():
    assert pictures([frame(0, light=0.5), frame(1)])[1]


def test_pictures_go_on_after_motion_and_end_with_a_close_look():
    seen = pictures([frame(0)] + [frame(1, (600, 200, 700, 500))] * 15)
    widths = [each.pixels.shape[1] for each in seen if each]
    assert (seen[0], seen[-1], widths[-1]) == (None, None, SIZE[0])
    assert len(widths) in {11, 12}
    assert widths.count(960) >= 7


def test_only_motion_in_the_region_counts_and_the_picture_is_whole():
    frames = [frame(0), frame(1, (50, 100, 500, 700)), frame(2, (900, 300, 940, 400))]
    _, outside, inside = pictures(frames, (0.5, 0.2, 1, 1))
    assert (outside, inside.width, inside.height) == (None, *SIZE)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.tuples(st.integers(2, 200), st.integers(2, 200)),
    st.sampled_from(["yuv420p", "yuvj422p", "rgb24", "gray", "yuv420p10le"]),
    st.floats(0, 0.99),
)
def test_any_size_format_and_region_can_be_compared(size, format, corner):
    motion = Motion((corner, corner, corner + 0.01, corner + 0.01))
    for step, (shade, is_new) in enumerate([("black", True), ("black", False), ("white", True)]):
        shown = av.VideoFrame.from_image(Image.new("RGB", size, shade)).reformat(format=format)
        assert motion.sees(grid_of(shown), step) == is_new
        motion.keep()
