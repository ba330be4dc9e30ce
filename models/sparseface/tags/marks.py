"""Keep sparseface's marks in a packet, and tell which regions they still describe.

digiKam deletes and rebuilds the lists of regions, so a mark inside a region would be lost, and a
suggestion would pass for a person's word. The marks are thus a property of their own: a bag of
plain text, which a program keeps without knowing it.
"""

import json
from collections.abc import Iterable, Sequence

from sparseface.tags import files, xmp
from sparseface.tags.areas import ORIENTATIONS, Area, paired
from sparseface.tags.regions import MAX_REGIONS, Mark, Region, name_key

PROPERTY = "sparseface:Marks"
CREATED = "sparseface:Created"  # says that sparseface made the file

_SAME_FIT = 0.9


def read(packet: xmp.Packet) -> list[Mark]:
    """Return a packet's marks."""
    try:
        return [
            _parsed(item.text or "") for item in xmp.items(packet.child(PROPERTY))[:MAX_REGIONS]
        ]
    except (ValueError, OverflowError, RecursionError):
        raise files.bad_tags(
            packet.path,
            f"its {PROPERTY} is damaged, so suggestions cannot be told from confirmed names; "
            "restore the file, or check its names and remove that property",
        ) from None


def _parsed(text: str) -> Mark:
    match json.loads(text):
        case {
            "name": str(name),
            "area": [_, _, _, _] as edges,
            "is_added": bool(is_added),
            "is_suggested": bool(is_suggested),
            "before": "nothing" | "unnamed" | "named" as before,
        } if all(isinstance(each, int | float) for each in edges):
            return Mark(name, Area(*map(float, edges)), is_added, is_suggested, before)
    raise ValueError(text)


def attach(marks: Sequence[Mark], regions: Sequence[Region]) -> None:
    """Give each mark to the region of one list that still has its name and its place."""
    keys = [name_key(region.name) for region in regions]
    fits = {
        (number, place): _fit(mark.area, area)
        for number, mark in enumerate(marks)
        if (key := name_key(mark.name))
        for place, region in enumerate(regions)
        if keys[place] == key and (area := region.area)
    }
    for number, place in paired(fits).items():
        regions[place].mark, regions[place].name = marks[number], marks[number].name.strip()


def _fit(marked: Area, area: Area) -> float:
    """A program that turns a photo turns its regions too, and that is no word on their names."""
    turned = max(marked.upright(each).fit(area) for each in ORIENTATIONS)
    return marked.fit(area) or (turned / 10 if turned >= _SAME_FIT else 0)


def write(packet: xmp.Packet, marks: Iterable[Mark]) -> None:
    """Replace a packet's marks."""
    packet.discard(PROPERTY)
    texts = {
        json.dumps(mark._asdict() | {"area": [round(float(edge), 6) for edge in mark.area]})
        for mark in marks
    }
    if texts:
        bag = xmp.add(xmp.add(packet.new_description("sparseface"), PROPERTY), "rdf:Bag")
        for text in sorted(texts):
            xmp.add(bag, "rdf:li", text)
