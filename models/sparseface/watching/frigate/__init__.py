"""Follow the people whom Frigate tracks, and make one visit of each event that shows a face."""

from sparseface.watching.frigate.doorway import Doorway
from sparseface.watching.frigate.follower import Follower

__all__ = ["Doorway", "Follower"]
