"""Make the backgrounds that ship with sparseface, from the people whom `benchmarks/people.py` sets aside.

The photos are those of FG-NET (Lanitis, Taylor and Cootes 2002), CFP (Sengupta et al. 2016), RMFRD
(Wang et al. 2020) and WIDER FACE (Yang, Luo, Loy and Tang 2016). Only which photos show one person is
used: no age, sex or origin. Each face in a crowd is taken for a person of their own.
"""

import argparse
import csv
import shutil
import sys
import tempfile
from pathlib import Path

from PIL import Image

sys.path.insert(0, str(Path(__file__).parent / "benchmarks"))

import people
from harness import SHARED_DATA
from sparseface import learn_background
from sparseface.runtime.resources import models_folder
from sparseface.vision.backgrounds import SHIPPED

_SMALLEST, _MOST_IN_A_CROWD = 40, 10


def gather(data: Path, source: Path) -> None:
    """Give each person a folder in `source`."""
    for name in "FGNET", "CFP", "RMFRD":
        for folder in people.folders(data, name, measured=False):
            shutil.copytree(
                folder, source / f"{name}-{folder.name}", copy_function=shutil.copyfile
            ).chmod(0o700)
    with (data / "WIDER/boxes.csv").open(newline="") as file:
        rows = list(csv.reader(file))[1:]
    for photo in people.crowds(data, measured=False):
        boxes = [list(map(int, box)) for name, *box in rows if name == photo.name]
        large = [box for box in boxes if box[2] >= _SMALLEST][:_MOST_IN_A_CROWD]
        with Image.open(photo) as image:
            for number, (x, y, width, height) in enumerate(large):
                (folder := source / f"{photo.stem[-100:]}-{number}").mkdir()
                around = x - width // 3, y - height // 3, x + width * 4 // 3, y + height * 4 // 3
                image.crop(around).save(folder / "face.png")


def main() -> None:
    """Learn each network's background, and put it in the package."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", nargs="*", default=["sface"])
    parser.add_argument("--data", type=Path, default=SHARED_DATA)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        source, models = Path(name) / "people", Path(name) / "models"
        gather(options.data, source)
        shutil.copytree(models_folder(), models)
        for network in options.networks:
            path, taken = learn_background(source, network=network, models=models)
            size = Path(shutil.copy(path, SHIPPED)).stat().st_size
            print(f"{path.name}: {taken.faces:,} faces of {taken.subjects} people, {size:,} bytes")


if __name__ == "__main__":
    main()
