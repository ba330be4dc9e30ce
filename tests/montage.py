"""Photos put together from LFW's, so that it is known who is where."""

from PIL import Image

from sparseface import Box

FACE = Box(75, 80, 100, 100)  # where the named person is in each of LFW's photos


def portraits(lfw, count, folder="probe"):
    """A name and a photo for each of the first people. Their first photos show nobody else."""
    people = sorted((lfw / folder).iterdir())[:count]
    return [(person.name, opened(sorted(person.iterdir())[0])) for person in people]


def opened(path):
    with Image.open(path) as image:
        return image.copy()


def frame(size, placed):
    """A picture with each (photo, x, y, zoom) in it, and the box of each one's face."""
    canvas, boxes = Image.new("RGB", size, (110, 120, 130)), []
    for photo, x, y, zoom in placed:
        canvas.paste(photo.resize((round(250 * zoom),) * 2, Image.Resampling.LANCZOS), (x, y))
        left, top, side = (round(each * zoom) for each in (FACE.x, FACE.y, FACE.width))
        boxes.append(Box(x + left, y + top, side, side))
    return canvas, boxes


def face_at(faces, box):
    """The one whose box holds the middle of this box, or None."""
    x, y = box.x + box.width / 2, box.y + box.height / 2
    holding = (f for f in faces if 0 < x - f.box.x < f.box.width and 0 < y - f.box.y < f.box.height)
    return next(holding, None)
