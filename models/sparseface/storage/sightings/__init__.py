"""Every query on sightings. A gallery of a format before 3 reads as one that has none."""

from sparseface.storage.sightings.files import FileRecords
from sparseface.storage.sightings.leases import LeaseRecords
from sparseface.storage.sightings.lists import SightingLists
from sparseface.storage.sightings.pages import ExportPages
from sparseface.storage.sightings.records import SightingRecords
from sparseface.storage.sightings.verdicts import Verdicts
from sparseface.storage.sightings.visits import VisitRecords

__all__ = [
    "ExportPages",
    "FileRecords",
    "LeaseRecords",
    "SightingLists",
    "SightingRecords",
    "Verdicts",
    "VisitRecords",
]
