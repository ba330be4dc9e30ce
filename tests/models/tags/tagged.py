"""Small photos with two boxes, and the files that name them, as other programs write those."""

import json
import shutil
import subprocess
from xml.sax.saxutils import quoteattr

import pytest
from PIL import Image

from sparseface import Box
from sparseface.tags import Companions, write_sidecar
from tests import drawn

SIZE = 300, 400  # upright
BOXES = ADA, BEN = Box(60, 120, 60, 40), Box(200, 20, 40, 60)
NAMESPACES = """
    xmlns:m="http://www.metadataworkinggroup.com/schemas/regions/"
    xmlns:a="http://ns.adobe.com/xmp/sType/Area#"
    xmlns:d="http://ns.adobe.com/xap/1.0/sType/Dimensions#"
    xmlns:MP="http://ns.microsoft.com/photo/1.2/"
    xmlns:MPRI="http://ns.microsoft.com/photo/1.2/t/RegionInfo#"
    xmlns:MPReg="http://ns.microsoft.com/photo/1.2/t/Region#"
    xmlns:photoshop="http://ns.adobe.com/photoshop/1.0/"
    xmlns:xmp="http://ns.adobe.com/xap/1.0/" xmlns:other="http://example.org/other/"
"""
RATING = "<xmp:Rating>4</xmp:Rating>"

needs_exiftool = pytest.mark.skipif(not shutil.which("exiftool"), reason="needs ExifTool")


def stored(box, orientation=1):
    """A box's centre and size among the stored pixels, by a table that the code does not share."""
    u, v = (box.x + box.width / 2) / SIZE[0], (box.y + box.height / 2) / SIZE[1]
    size = box.width / SIZE[0], box.height / SIZE[1]
    centres = (u, v), (1 - u, v), (1 - u, 1 - v), (u, 1 - v)
    centres += (v, u), (v, 1 - u), (1 - v, 1 - u), (1 - v, u)
    return *centres[orientation - 1], *(size[::-1] if orientation > 4 else size)


def packet(*properties):
    return f"""<x:xmpmeta xmlns:x="adobe:ns:meta/">
<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
<rdf:Description rdf:about="" {NAMESPACES}>{"".join(properties)}</rdf:Description>
</rdf:RDF></x:xmpmeta>"""


def mwg(*named, orientation=1, applied=None):
    items = "".join(
        f'<rdf:li><rdf:Description m:Name={quoteattr(name)} m:Type="Face">'
        '<m:Area a:x="{}" a:y="{}" a:w="{}" a:h="{}"/>'.format(*stored(box, orientation))
        + "</rdf:Description></rdf:li>"
        for name, box in named
    )
    width, height = applied or (SIZE[::-1] if orientation > 4 else SIZE)
    return f"""<m:Regions rdf:parseType="Resource">
<m:AppliedToDimensions d:w="{width}" d:h="{height}" d:unit="pixel"/>
<m:RegionList><rdf:Bag>{items}</rdf:Bag></m:RegionList></m:Regions>"""


def microsoft(*named, orientation=1):
    items = ""
    for name, box in named:
        x, y, width, height = stored(box, orientation)
        rectangle = f"{x - width / 2}, {y - height / 2}, {width}, {height}"
        items += f'<rdf:li MPReg:PersonDisplayName="{name}" MPReg:Rectangle="{rectangle}"/>'
    return f"""<MP:RegionInfo rdf:parseType="Resource">
<MPRI:Regions><rdf:Bag>{items}</rdf:Bag></MPRI:Regions></MP:RegionInfo>"""


def rect64(box, orientation=1):
    x, y, width, height = stored(box, orientation)
    edges = x - width / 2, y - height / 2, x + width / 2, y + height / 2
    return f"rect64({''.join(f'{round(edge * 65535):04x}' for edge in edges).lstrip('0')})"


def encoded(format="JPEG", orientation=1, **options):
    image = Image.linear_gradient("L").resize(SIZE[::-1] if orientation > 4 else SIZE)
    (exif := Image.Exif())[274] = orientation
    return drawn.encoded(image.convert("RGB"), format, exif=exif.tobytes(), **options)


def photo_in(folder, orientation=1, xmp="", name="photo.jpg"):
    (photo := folder / name).write_bytes(encoded("JPEG", orientation, xmp=xmp.encode()))
    return photo


def beside(photo, content, name=None):
    path = photo.with_name(name or f"{photo.name}.xmp")
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read(photo, boxes=BOXES):
    return Companions().names(photo, photo.read_bytes(), SIZE, boxes)


def names(photo, boxes=BOXES):
    found = read(photo, boxes)
    assert found.problems == []
    return found.of_boxes


def write(photo, *faces, **options):
    """Write, and check that the photo is untouched and that a second run has nothing to do."""
    data = photo.read_bytes()
    written = write_sidecar(photo, data, SIZE, faces, **options)
    assert photo.read_bytes() == data
    assert options or write_sidecar(photo, data, SIZE, faces) is None
    return written


def exiftool(path, *arguments):
    command = ["exiftool", *arguments, path]
    return subprocess.run(command, capture_output=True, check=True).stdout


def tags_of(path):
    [tags] = json.loads(exiftool(path, "-struct", "-j", "-n"))
    return tags
