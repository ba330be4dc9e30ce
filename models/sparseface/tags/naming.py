"""Bring a packet's regions into line with the names that faces have now."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from sparseface.results import Box
from sparseface.tags import files, marks, microsoft, mwg, xmp
from sparseface.tags.areas import Area
from sparseface.tags.matching import regions_of_faces
from sparseface.tags.photo import Photo
from sparseface.tags.regions import Mark, Region, RegionList, name_key, spelled

FORMATS = {"MWG": mwg, "Microsoft": microsoft}


class NamedFace(NamedTuple):
    """A face, in upright pixels, with the name that it has now, if any.

    `seen_as` is the name that the files gave it when they were last read or written.
    """

    box: Box
    name: str | None
    is_suggested: bool = False
    seen_as: str | None = None


class Draft:
    """A photo's sidecar as it is to be: a packet, with the regions of the files that it would hide."""

    def __init__(self, photo: Photo, packet: xmp.Packet, lists: Sequence[RegionList]) -> None:
        self.packet, self._photo = packet, photo
        self._lists = {listed.format: listed for listed in lists}
        for listed in lists:
            if listed.path != packet.path and listed.element is not None:
                packet.discard(FORMATS[listed.format].PROPERTY)
                packet.new_description().append(listed.element)

    def name(self, faces: Sequence[NamedFace]) -> bool:
        """Write these names, and take back sparseface's others. Return whether anything changed."""
        before = self.packet.meaning()
        boxes = [face.box for face in faces]
        of_faces = regions_of_faces(self._photo, list(self._lists.values()), boxes)
        stale = {each for listed in self._lists.values() for each in listed.regions if each.mark}
        for face, regions in zip(faces, of_faces, strict=True):
            if face.name and face.name.strip():
                stale -= set(self._name_face(face, face.name, regions))
        for region in stale:
            self._withdraw(region)
        regions = [each for listed in self._lists.values() for each in listed.regions]
        marks.write(self.packet, (region.mark for region in regions if region.mark))
        if self.packet.meaning() == before:
            return False
        self._finish()
        return True

    def _name_face(self, face: NamedFace, name: str, regions: list[Region]) -> list[Region]:
        """Name one face, unless a person's name stands. Return the regions that now have this name."""
        if face.is_suggested and any(map(_is_persons, regions)):
            return []
        said = next((region for region in regions if region.is_confirmed), None)
        known = name_key(name), name_key(face.seen_as or "")
        if said and not face.is_suggested and name_key(said.name) not in known:
            raise files.bad_tags(
                self._list_of(said).path,
                f"it has the name {said.name!r} for the face that is {name!r} in the gallery, and "
                "did not when it was last read; scan the photo first",
            )
        first = next((each for each in regions if self._list_of(each).format == "MWG"), None)
        if first and not first.mark and name_key(first.name) == name_key(name):
            return [first]

        before: Literal["nothing", "unnamed", "named"] = "unnamed" if regions else "nothing"
        if any(map(_is_persons, regions)):
            before = "named"
        elif mark := next((region.mark for region in regions if region.mark), None):
            before = mark.before
        is_added = first is None or (first.mark is not None and first.mark.is_added)
        if first is None:
            area = Area.of_box(face.box, self._photo.size).stored(self._photo.orientation)
            if not area.is_sound:  # The box is outside the picture.
                return []
            if "MWG" not in self._lists:
                self._lists["MWG"] = mwg.new_list(self.packet)
            first = mwg.add(self._lists["MWG"], name, area, self._photo.stored_size)
            regions = [first, *regions]
        assert first.area is not None
        area = first.mark.area if first.mark else first.area
        for region in regions:
            self._rename(region, name)
            region.mark = Mark(name, area, is_added, face.is_suggested, before)
        return regions

    def _withdraw(self, region: Region) -> None:
        """Take back what sparseface wrote, unless it stands in place of a person's own name."""
        assert region.mark is not None
        assert region.element is not None
        if region.mark.before == "named":
            return
        is_own = region.mark.is_added and self._list_of(region).format == "MWG"
        if is_own or region.mark.before == "nothing":
            xmp.remove(region.element)
        else:
            self._rename(region, "")
        region.mark = None

    def _rename(self, region: Region, name: str) -> None:
        assert region.element is not None
        if name_key(region.name) != name_key(name):
            field = FORMATS[self._list_of(region).format].NAME
            fields = xmp.without(region.element, field)
            if name:
                xmp.add(fields, field, spelled(name))
        region.name = name

    def _list_of(self, region: Region) -> RegionList:
        return next(listed for listed in self._lists.values() if region in listed.regions)

    def _finish(self) -> None:
        """Leave no empty list, which PhotoPrism takes as an order to delete the names it has read."""
        for listed in self._lists.values():
            format = FORMATS[listed.format]
            if not xmp.items(xmp.child(listed.element, format.LIST)):
                self.packet.discard(format.PROPERTY)
            elif listed.format == "MWG" and listed.element is not None:
                mwg.complete(listed.element, self._photo.stored_size)


def _is_persons(region: Region) -> bool:
    """Whether a person named a region in another program, even if sparseface has renamed it since."""
    return region.mark.before == "named" if region.mark else bool(region.name)
