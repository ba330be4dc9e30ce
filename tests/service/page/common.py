"""What the page's tests share."""

import zipfile

from PIL import Image
from playwright.sync_api import expect

SUBJECTS = "#view=subjects"


KEY, READ_KEY = "sésame-鍵", "only-looking"


KNOWN = ["Colin_Powell", "Jennifer_Aniston", "Andre_Agassi"]


PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}


def counts(server):
    return {
        each["name"]: each["faces"] for each in server.http.get("/v1/subjects").json()["subjects"]
    }


def enrol(server, subject, *images):
    files = [("images", (f"{place}.png", image)) for place, image in enumerate(images)]
    server.http.post("/v1/faces", params={"subject": subject}, files=files).raise_for_status()


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder


def zipped(path, files):
    with zipfile.ZipFile(path, "w") as archive:
        for place, (name, content) in enumerate(files.items()):
            archive.writestr(name, content, [zipfile.ZIP_DEFLATED, zipfile.ZIP_STORED][place % 2])
    return path


def expect_drawn(image):
    expect(image).not_to_have_js_property("naturalWidth", 0)


def shots(lfw, name):
    return sorted((lfw / "enrol" / name).iterdir())


def group(lfw, *names):
    """The first photo of each, side by side. LFW has each face in the middle."""
    picture = Image.new("RGB", (250 * len(names), 250))
    for place, name in enumerate(names):
        with Image.open(shots(lfw, name)[0]) as photo:
            picture.paste(photo.resize((250, 250)), (250 * place, 0))
    return picture


def expect_box(tab, label, across):
    """The box with this label surrounds the point so far across the picture, half-way down."""
    box = tab(f".stage .box:has-text('{label}')").bounding_box()
    stage = tab(".stage").bounding_box()
    assert box["x"] < stage["x"] + across * stage["width"] < box["x"] + box["width"]
    assert box["y"] < stage["y"] + stage["height"] / 2 < box["y"] + box["height"]
