"""Tell a poster's face from a person's, by how long it has stayed in one place."""

from dataclasses import dataclass

from sparseface.pictures.boxes import middle_of, size_of
from sparseface.results import Box

# A face is still after these seconds in one place: if it was first seen there, and if it came there.
_FOUND_THERE, _CAME_THERE = 20, 600
# A shift of so many sizes of the face is a move. A still one needs more, as a passer-by may half hide it.
_MOVE, _MOVE_OF_STILL, _NEARER = 0.2, 0.5, 1.5


@dataclass
class Rest:
    """The `box` in which a face has been `since` a time, and whether it `has_moved` to get there."""

    box: Box
    since: float
    has_moved: bool = False
    is_still: bool = False

    def holds(self, box: Box) -> bool:
        """Whether a face is in this place. One that has come much nearer is not."""
        reach = (_MOVE_OF_STILL if self.is_still else _MOVE) * size_of(box)
        is_nearer = size_of(box) > _NEARER * size_of(self.box)
        return abs(middle_of(box) - middle_of(self.box)) <= reach and not is_nearer

    def follow(self, box: Box, time: float) -> None:
        """Take the face's box at a later time."""
        if not self.holds(box):
            self.box, self.since, self.has_moved, self.is_still = box, time, True, False
        elif time - self.since >= (_CAME_THERE if self.has_moved else _FOUND_THERE):
            self.is_still = True
