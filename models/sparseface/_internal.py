"""What the service and the command need beyond the public interface. None of it is promised to stay.

Whatever needs numba or SQLAlchemy is imported on first use, so that `--help` and `Client` wait for
neither.
"""

from typing import TYPE_CHECKING

from sparseface import checks, times
from sparseface.errors import (
    key_exists,
    no_such,
    no_such_face,
    no_such_gallery,
    no_such_key,
    unreadable_image,
)
from sparseface.pictures import decoding, inputs, png, vectors
from sparseface.results import is_poor
from sparseface.runtime import extras, lazy, memory, network, progress, resources, urls
from sparseface.runtime.resources import MAX_PIXELS, Resources, models_folder
from sparseface.runtime.sequences import chunks
from sparseface.sources import (
    archives,
    dropped,
    dropped_layouts,
    files,
    no_faces,
    open_source,
    paths,
)
from sparseface.storage.address import SCHEME

if TYPE_CHECKING:
    from mplasso._internal import cores
    from sparseface.gallery import parts_of, sightings_of
    from sparseface.grouping import group
    from sparseface.kinds import warm_kernels
    from sparseface.kinds.interface import VOTERS
    from sparseface.runtime import proxies, slices
    from sparseface.storage.gallery_folder import GalleryFolder
    from sparseface.storage.keys import Grant
    from sparseface.video import videos_in
    from sparseface.video.files import play
    from sparseface.vision.catalogue import is_file as is_network_file
    from sparseface.vision.downloading import download
    from sparseface.watching.watch import Watch

__getattr__ = lazy.importer(
    __name__,
    cores="mplasso._internal:cores",
    parts_of="sparseface.gallery:parts_of",
    sightings_of="sparseface.gallery:sightings_of",
    group="sparseface.grouping:group",
    warm_kernels="sparseface.kinds:warm_kernels",
    VOTERS="sparseface.kinds.interface:VOTERS",
    proxies="sparseface.runtime.proxies",
    slices="sparseface.runtime.slices",
    GalleryFolder="sparseface.storage.gallery_folder:GalleryFolder",
    play="sparseface.video.files:play",
    videos_in="sparseface.video:videos_in",
    is_network_file="sparseface.vision.catalogue:is_file",
    Watch="sparseface.watching.watch:Watch",
    download="sparseface.vision.downloading:download",
)
