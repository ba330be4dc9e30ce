"""Visits at any time that a test likes, stored as a camera's are."""

from contextlib import contextmanager

import numpy as np

from sparseface import Gallery
from sparseface.gallery import sightings_of
from sparseface.pictures.decoding import Picture
from sparseface.watching import config
from sparseface.watching.keeper import Keeper
from sparseface.watching.outbox import Outbox
from sparseface.watching.stays import Stays
from tests import doors
from tests.montage import opened
from tests.processes import eventually

VISITS = "#view=visits"


@contextmanager
def calling(folder, models):
    """Gives `call(file, camera, time)`, by which the person in a photo pays the gallery a visit."""
    with Gallery.open(folder, models=models) as gallery:
        outbox = Outbox([])
        keeper = Keeper(None, sightings_of(gallery).upkeep, outbox)

        def call(file, camera, time):
            keeper.refresh()
            stays = Stays(camera, config.Camera(url="rtsp://door"), keeper.finder, keeper)
            alone = opened(file).crop((60, 20, 190, 230))  # Others may stand beside them.
            for step in range(3):
                pixels = np.asarray(doors.scene(alone, 200 + 12 * step))
                stays.see(time.timestamp() + 0.3 * step, Picture(pixels, *doors.SIZE))
            stays.lose_sight(time.timestamp() + 5)
            assert eventually(lambda: not len(keeper.journal))

        try:
            yield call
        finally:
            outbox.close(5)
            keeper.journal.close(5)
