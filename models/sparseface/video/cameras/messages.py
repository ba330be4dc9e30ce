"""What a camera's process says to its parent, as pickles on its standard output.

On its standard input it gets a pickle of its `Address` and its limit of pixels, and after that one
byte for each JPEG file that is wanted.
"""

from typing import NamedTuple, TypeAlias

from sparseface.pictures.decoding import Picture


class Shot(NamedTuple):
    """A frame that arrived at `time`, by `time.time`. `picture` is None if nothing has changed."""

    time: float
    picture: Picture | None


class Outage(NamedTuple):
    """The camera gives no frames. The `cause` never holds its URL or its login."""

    cause: str


class Jpeg(NamedTuple):
    """The latest frame, which was asked for. `file` is None if there has been none."""

    file: bytes | None


Message: TypeAlias = Shot | Outage | Jpeg | None
"""None says only that the process is not stuck."""
