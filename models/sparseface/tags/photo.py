"""A photo whose names are read or written, and the lists of regions that count for it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from sparseface.errors import SourceError
from sparseface.tags import embedded, files, marks, microsoft, mwg
from sparseface.tags.areas import Size
from sparseface.tags.orientation import orientation_of
from sparseface.tags.regions import MAX_REGIONS, RegionList
from sparseface.tags.xmp import Packet

_SAME_EXTENSIONS = {"jpeg": "jpg", "tiff": "tif", "heif": "heic"}


@dataclass
class Photo:
    """`size` is that of the upright picture."""

    path: Path
    data: bytes
    size: Size

    @cached_property
    def orientation(self) -> int:
        return orientation_of(self.data)

    @property
    def stored_size(self) -> Size:
        return self.size[::-1] if self.orientation >= 5 else self.size

    def shared_packet(self, sidecar: Path | None) -> Packet | None:
        """Read `photo.xmp`, unless it says that it is for another file, such as the RAW of a JPEG."""
        if sidecar is None:
            return None
        packet = sidecar_packet(sidecar, files.content_of(sidecar))
        stated = _extension(packet.text("photoshop:SidecarForExtension"))
        return packet if stated in {"", _extension(self.path.suffix)} else None

    def region_lists(
        self,
        *sidecars: Callable[[], Packet | None],
        on_error: Callable[[SourceError], None] | None = None,
    ) -> list[RegionList]:
        """Return the lists that count, the weightiest first, from the sidecars and then the photo.

        A file with an MWG list hides the files after it, as it does in immich and PhotoPrism, so
        a region that was deleted there does not come back. Those files are not even read.
        """
        found: dict[str, RegionList] = {}
        for load in [*sidecars, self._embedded_packet]:
            try:
                for listed in list(self._lists_in(packet)) if (packet := load()) else []:
                    found.setdefault(listed.format, listed)
            except SourceError as error:
                if on_error is None:
                    raise
                on_error(error)
            if "MWG" in found:
                break
        return list(found.values())

    def _embedded_packet(self) -> Packet | None:
        return embedded.packet_in(self.path, self.data)

    def _lists_in(self, packet: Packet) -> Iterator[RegionList]:
        has_mwg = packet.child(mwg.PROPERTY) is not None  # Else the orientation is not needed yet.
        lists = mwg.read(packet, self.stored_size) if has_mwg else None, microsoft.read(packet)
        for listed in filter(None, lists):
            marks.attach(marks.read(packet), limited(listed).regions)
            yield listed


def sidecar_packet(path: Path, data: bytes) -> Packet:
    """Parse a sidecar. An empty file is an empty packet."""
    return Packet(path, files.xml_text(data, path))


def limited(listed: RegionList) -> RegionList:
    """Refuse a list that is too long, since each region is compared with each face."""
    if len(listed.regions) > MAX_REGIONS:
        cause = f"it has over {MAX_REGIONS:,} regions for one photo; remove some"
        raise files.bad_tags(listed.path, cause)
    return listed


def _extension(text: str) -> str:
    extension = text.lstrip(".").casefold()
    return _SAME_EXTENSIONS.get(extension, extension)
