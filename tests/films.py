"""Videos made of LFW's photos, so that it is known who is where and when."""

from fractions import Fraction

import av
import numpy as np
from PIL import Image, ImageDraw

SIZE = 400, 200
_QUICKLY = {
    "libx264": {"preset": "veryfast"},
    "libx265": {"preset": "veryfast"},
    "libvpx-vp9": {"deadline": "realtime", "cpu-used": "8"},
}
_MASK = Image.new("L", (150, 150))
ImageDraw.Draw(_MASK).ellipse((30, 12, 120, 138), 255)


def scene(*heads, wall=(110, 120, 130), size=SIZE):
    """A picture with each (photo, x) in it, the later in front. A face is about 55 pixels wide."""
    picture = Image.new("RGB", size, wall)
    for photo, x in heads:
        picture.paste(photo.resize(_MASK.size), (round(x) - 75, size[1] // 2 - 75), _MASK)
    return picture


def film(path, pictures, rate=5, codec="libx264", times=None, prepare=None, **options):
    """Write pictures at a steady rate, or at these times. `prepare` may change the stream first."""
    unit = Fraction(1, 1000) if times else Fraction(1, rate)
    with av.open(str(path), "w", options=options) as container:
        speed = dict(_QUICKLY.get(codec, {}))
        stream = container.add_stream(codec, rate, speed, bit_rate=800_000, time_base=unit)
        stream.codec_context.width, stream.codec_context.height = pictures[0].size
        stream.codec_context.time_base = unit
        stream.codec_context.pix_fmt = "yuvj420p" if codec == "mjpeg" else "yuv420p"
        if prepare:
            prepare(stream)
        for place, picture in enumerate(pictures):
            frame = av.VideoFrame.from_ndarray(np.asarray(picture), "rgb24")
            frame.pts, frame.time_base = round(1000 * times[place]) if times else place, unit
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path
