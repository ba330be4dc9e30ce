"""The regions of Windows Photo Gallery, which digiKam also writes as twins of its MWG regions."""

import re

from sparseface.tags import xmp
from sparseface.tags.areas import Area
from sparseface.tags.regions import Region, RegionList

PROPERTY, LIST, NAME = "MP:RegionInfo", "MPRI:Regions", "MPReg:PersonDisplayName"


def read(packet: xmp.Packet) -> RegionList | None:
    """Return the regions. A name with no rectangle is not one."""
    struct = packet.child(PROPERTY)
    if (array := xmp.child(struct, LIST)) is None:
        return None
    regions = [
        Region(xmp.text(item, NAME), _area(rectangle), item)
        for item in xmp.items(array)
        if (rectangle := xmp.text(item, "MPReg:Rectangle"))
    ]
    return RegionList(packet.path, "Microsoft", regions, struct)


def _area(rectangle: str) -> Area | None:
    """Read "left, top, width, height", also with decimal commas."""
    numbers = re.split(r",\s+|;" if rectangle.count(",") > 3 else ",", rectangle)
    try:
        left, top, width, height = (float(each.replace(",", ".")) for each in numbers)
    except ValueError:
        return None
    area = Area(left, top, left + width, top + height)
    return area if area.is_sound else None
