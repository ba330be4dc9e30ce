"""Libraries of photos to scan, and what the tests of Review and Photos ask of a server."""

import shutil
from collections import Counter

from PIL import ExifTags, Image

from sparseface import Gallery
from tests.service.page.common import KNOWN

REVIEW, PHOTOS = "#view=review", "#view=photos"
COLIN, JENNIFER, ANDRE = KNOWN
SIDE = 112


def portraits(lfw, name):
    return sorted(lfw.glob(f"*/{name}/*"))


def montage(path, files, number, year=None):
    """The middles of these photos side by side, over a strip that no other `number` has."""
    strip = 50 + number % 20 * 8, 50 + number // 20 * 8, 120
    picture, exif = Image.new("RGB", (SIDE * len(files), SIDE + 48), strip), Image.Exif()
    for place, file in enumerate(files):
        with Image.open(file) as photo:
            middle = photo.resize((250, 250)).crop((40, 40, 210, 210))
            picture.paste(middle.resize((SIDE, SIDE)), (SIDE * place, 0))
    if year:
        taken = f"{year}:06:{1 + number % 28:02} 12:00:00"
        exif.get_ifd(ExifTags.IFD.Exif)[ExifTags.Base.DateTimeOriginal] = taken
    path.parent.mkdir(parents=True, exist_ok=True)
    picture.save(path, exif=exif, quality=90)


def family(lfw, folder):
    """Colin is in 8 photos, Jennifer in 6 and Andre in 4. Those of 2019 and 2020 have two people."""
    left = {name: iter(portraits(lfw, name) * 2) for name in KNOWN}
    casts = [
        *[(2018, [COLIN])] * 4,
        *[(2019, [COLIN, JENNIFER])] * 2,
        *[(2020, [COLIN, ANDRE])] * 2,
        *[(2021, [JENNIFER])] * 4,
        *[(2022, [ANDRE])] * 2,
    ]
    for number, (year, cast) in enumerate(casts):
        montage(folder / f"{number:02}.jpg", [next(left[name]) for name in cast], number, year)
    return folder


def scan(library, folder, models):
    with Gallery.create(folder, features="photo", models=models) as gallery:
        gallery.scan(library)
    return folder


def copy_of(gallery, parent):
    return shutil.copytree(gallery, parent / "family")


def sightings(server, **query):
    return server.http.get("/v1/sightings", params=query).json()["sightings"]


def strangers(server):
    return server.http.get("/v1/strangers").json()["strangers"]


def verdicts(server):
    """How many sightings have each state and subject."""
    return Counter((each["state"], each["subject"]) for each in sightings(server))


def name_largest(server, subject, count=None):
    """Confirm the largest group's newest faces, or all of them. The others become suggestions."""
    ids = [each["id"] for each in sightings(server, stranger=strangers(server)[0]["id"])][:count]
    server.http.post("/v1/review", json={"sightings": ids, "subject": subject}).raise_for_status()
    return ids
