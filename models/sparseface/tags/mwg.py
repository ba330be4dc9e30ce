"""The Metadata Working Group's regions, which most photo managers read and write."""

from sparseface.tags import xmp
from sparseface.tags.areas import Area, Size
from sparseface.tags.regions import Region, RegionList, spelled

PROPERTY, LIST, NAME = "mwg-rs:Regions", "mwg-rs:RegionList", "mwg-rs:Name"
DIMENSIONS = "mwg-rs:AppliedToDimensions"


def read(packet: xmp.Packet, size: Size) -> RegionList | None:
    """Return the regions that are faces. `size` is that of the stored pixels."""
    struct = packet.child(PROPERTY)
    if struct is None or (array := xmp.child(struct, LIST)) is None:
        return None
    applied = _dimensions(struct)
    regions = [
        Region(xmp.text(item, NAME), _area(xmp.child(item, "mwg-rs:Area"), applied or size), item)
        for item in xmp.items(array)
        if xmp.text(item, "mwg-rs:Type").casefold() in {"", "face"}
    ]
    shape = applied[0] / applied[1] if applied else None
    return RegionList(packet.path, "MWG", regions, struct, shape)


def _number(struct: xmp.Element | None, name: str) -> float:
    """Read a number, also with a decimal comma. One that is missing or damaged is NaN."""
    try:
        return float(xmp.text(struct, name).replace(",", "."))
    except ValueError:
        return float("nan")


def _dimensions(struct: xmp.Element) -> tuple[float, float] | None:
    width, height = (_number(xmp.child(struct, DIMENSIONS), f"stDim:{each}") for each in "wh")
    return (width, height) if Area(0, 0, width, height).is_sound else None


def _area(struct: xmp.Element | None, size: tuple[float, float]) -> Area | None:
    x, y, width, height, diameter = (_number(struct, f"stArea:{each}") for each in "xywhd")
    is_in_pixels = xmp.text(struct, "stArea:unit").casefold() == "pixel"
    across, down = size if is_in_pixels else (1, 1)
    if diameter > 0 and not width > 0:
        width, height = (diameter if is_in_pixels else diameter * min(size) / side for side in size)
    x, y, width, height = x / across, y / down, width / across, height / down
    area = Area(x - width / 2, y - height / 2, x + width / 2, y + height / 2)
    return area if area.is_sound else None


def new_list(packet: xmp.Packet) -> RegionList:
    """Begin a packet's list of regions."""
    packet.discard(PROPERTY)
    struct = xmp.add_struct(packet.new_description("mwg-rs", "stArea", "stDim"), PROPERTY, {})
    xmp.add(struct, LIST)
    return RegionList(packet.path, "MWG", [], struct)


def add(listed: RegionList, name: str, area: Area, size: Size) -> Region:
    """Add a face's region. `area` and `size` are of the stored pixels."""
    assert listed.element is not None
    array = xmp.child(listed.element, LIST)
    assert array is not None
    if not xmp.items(array):
        array.clear()
        xmp.add(array, "rdf:Bag")
        xmp.without(listed.element, DIMENSIONS)
        complete(listed.element, size)
    item = xmp.add_struct(
        array.findall("*")[0], "rdf:li", {NAME: spelled(name), "mwg-rs:Type": "Face"}
    )
    numbers = area.left + area.width / 2, area.top + area.height / 2, area.width, area.height
    fields = {f"stArea:{key}": f"{each:.6f}" for key, each in zip("xywh", numbers, strict=True)}
    xmp.add_struct(item, "mwg-rs:Area", fields | {"stArea:unit": "normalized"})
    listed.regions.append(region := Region(name, area, item))
    return region


def complete(struct: xmp.Element, size: Size) -> None:
    """Suit the readers: immich needs the dimensions, and digiKam stops at the first unnamed region."""
    if not _dimensions(struct):
        fields = {"stDim:w": str(size[0]), "stDim:h": str(size[1]), "stDim:unit": "pixel"}
        xmp.add_struct(xmp.without(struct, DIMENSIONS), DIMENSIONS, fields)
    for item in xmp.items(xmp.child(struct, LIST)):
        if not xmp.text(item, NAME) and (bag := item.getparent()) is not None:
            bag.append(item)
