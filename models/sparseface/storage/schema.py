"""A gallery's tables. Any change here needs a new `FORMAT`, and a step in `migration.py`."""

from sqlalchemy import Column, ForeignKey, Index, MetaData, Table, text
from sqlalchemy.types import JSON, BigInteger, Boolean, Double, Integer, LargeBinary, Text

FORMAT = 3

tables = MetaData()

_KEY = BigInteger().with_variant(Integer, "sqlite")
_SORTED = Text().with_variant(Text(collation="C"), "postgresql")  # by code point, as in SQLite

gallery = Table(
    "gallery",
    tables,
    Column("format", Integer, nullable=False),
    Column("uuid", Text, primary_key=True),
    Column("revision", BigInteger, nullable=False),
    Column("erased_at", BigInteger, nullable=False),  # the revision of the latest removal or merge
    Column("scrubbed_at", BigInteger, nullable=False),  # removals up to here have left no trace
    Column("last_key", BigInteger, nullable=False),  # Keys only ever rise, so they order the atoms.
    Column("subjects", BigInteger, nullable=False),  # how many, since counting takes a pass
    Column("faces", BigInteger, nullable=False),
    Column("settings", JSON, nullable=False),
    Column("embedding", JSON(none_as_null=True)),  # the network that made `vectors`, if any did
    Column("model", JSON(none_as_null=True), key="calibration"),  # "model" is the stored name.
)

# After a backup is restored, revision numbers are used again. A random stamp tells the two apart.
history = Table(
    "history",
    tables,
    Column("revision", _KEY, primary_key=True, autoincrement=False),
    Column("stamp", BigInteger, nullable=False),
)

subjects = Table(
    "subjects",
    tables,
    Column("key", _KEY, primary_key=True, autoincrement=False),
    Column("name", _SORTED, nullable=False, unique=True),
    Column("folded", Text, nullable=False),  # the name without case or accents, to search by
    Column("metadata", JSON, nullable=False),
    Column("revision", BigInteger, nullable=False, index=True),  # when it got this name
)

faces = Table(
    "faces",
    tables,
    Column("key", _KEY, primary_key=True, autoincrement=False),
    Column("id", _SORTED, nullable=False, unique=True),
    Column("subject", _KEY, ForeignKey(subjects.c.key, ondelete="CASCADE"), nullable=False),
    Column("name", Text, nullable=False),
    Column("box", JSON(none_as_null=True)),
    Column("digest", LargeBinary, nullable=False),
    Index("faces_by_picture", "subject", "digest", unique=True),
)

# Removals are logged so that a snapshot can catch up. Subjects and faces share one key counter.
removals = Table(
    "removals",
    tables,
    Column("key", _KEY, primary_key=True, autoincrement=False),
    Column("revision", BigInteger, nullable=False, index=True),
    Column("heir", BigInteger),  # the subject that took over a merged one's faces
)

# The learned metric, if any. It is deleted when any face that it was learned from is removed.
metrics = Table(
    "lessons",
    tables,
    Column("checksum", Text, primary_key=True),
    Column("faces", JSON, nullable=False),  # their keys
    Column("content", LargeBinary, nullable=False),
)


def _beside(owner: Table, column: str, name: str) -> Table:
    """Define a table of pictures or vectors, kept apart so that listing their owners skips them."""
    return Table(
        name,
        tables,
        Column(column, _KEY, ForeignKey(owner.c.key, ondelete="CASCADE"), primary_key=True),
        Column("content", LargeBinary, nullable=False),
    )


crops = _beside(faces, "face", "crops")  # PNG files
vectors = _beside(faces, "face", "vectors")  # little-endian float32

# All that follows is about sightings. Writing it leaves the gallery's revision as it is. It has no
# foreign key to the tables above, since that would stop `pg_restore --clean` of an older dump.

sighting_totals = Table(  # one row
    "sighting_totals",
    tables,
    Column("row", _KEY, primary_key=True, autoincrement=False),
    Column("last_key", BigInteger, nullable=False),  # of pictures, sightings, strangers and events
    Column("sightings", BigInteger, nullable=False),
    Column("losses", BigInteger, nullable=False),  # how many times something was forgotten
    Column("scrubbed", BigInteger, nullable=False),  # how many of those have left no trace
    Column("decided_at", BigInteger, nullable=False),  # the revision that the suggestions are of
    Column("groupings", BigInteger, nullable=False),  # how many times strangers were grouped
)

# A photo, a video, an uploaded image or a camera's frame. Copies of a file share one.
pictures = Table(
    "pictures",
    tables,
    Column("key", _KEY, primary_key=True, autoincrement=False),
    Column("origin", Integer, nullable=False),  # an `Origin`
    Column("digest", LargeBinary, unique=True),  # of a file's pixels, whatever its tags say
    Column("source", Text, nullable=False, index=True),
    Column("name", Text, nullable=False),
    Column("time", Text),
    Column("moment", BigInteger, nullable=False),  # the time in microseconds, to sort by
    Column("width", Integer, nullable=False),
    Column("height", Integer, nullable=False),
    Index("pictures_by_time", "moment", "key", "origin"),
)

files = Table(
    "files",
    tables,
    Column("path", LargeBinary, primary_key=True),  # as the system has it, which need not be text
    Column("source", Text, nullable=False),
    Column("picture", _KEY, ForeignKey(pictures.c.key, ondelete="CASCADE"), index=True),
    Column("stamp", Text, nullable=False),  # changes when the file or its sidecars do
    Column("folder", Text, nullable=False),  # its folder's device and inode
    Column("failure", JSON(none_as_null=True)),  # why it has no picture
)


def _sparse_index(name: str, *columns: str, of: str | None = None) -> Index:
    """Index only the rows that have a value in one column, by default the first."""
    condition = text(f"{of or columns[0]} IS NOT NULL")
    return Index(name, *columns, sqlite_where=condition, postgresql_where=condition)


_BY_TIME = "moment", "picture", "key"

sightings = Table(
    "sightings",
    tables,
    Column("key", _KEY, primary_key=True, autoincrement=False),
    Column("id", _SORTED, nullable=False, unique=True),
    Column("picture", _KEY, ForeignKey(pictures.c.key), nullable=False, index=True),
    Column("source", Text, nullable=False),  # These two repeat the picture's, for the indexes.
    Column("moment", BigInteger, nullable=False),
    *(Column(side, Integer, nullable=False) for side in ("x", "y", "width", "height")),
    *(Column(seconds, Double) for seconds in ("start", "end", "best_at")),  # in a video
    Column("quality", Double, nullable=False),
    Column("state", Integer, nullable=False),  # a `State`
    Column("subject", BigInteger),
    Column("confidence", Integer),  # of a suggestion, in millionths
    Column("stranger", BigInteger),
    Column("face", Text),  # the id that it was enrolled under, even if that has been removed since
    Column("tag", Text),  # its name in the photo's own tags, when they were last read or written
    Column("follows_tag", Boolean, nullable=False),  # whether nobody has overruled that name
    Column("due", Integer),  # the `Step` that it waits for
    Index("sightings_by_time", *_BY_TIME, "state"),
    Index("sightings_by_source", "source", *_BY_TIME, "state", "subject"),
    _sparse_index("sightings_by_subject", "subject", *_BY_TIME, "state"),
    _sparse_index("sightings_by_stranger", "stranger", *_BY_TIME, "quality"),
    _sparse_index("sightings_by_confidence", "subject", "confidence", "key", of="confidence"),
    _sparse_index("sightings_by_face", "face"),
    _sparse_index("sightings_by_tag", "tag"),
    _sparse_index("sightings_due", "due", "key"),
)

portraits = _beside(sightings, "sighting", "portraits")  # JPEG files
embeddings = _beside(sightings, "sighting", "embeddings")  # as `vectors`

# Someone has said that the sighting is not this subject.
rejections = Table(
    "rejections",
    tables,
    Column("sighting", _KEY, ForeignKey(sightings.c.key, ondelete="CASCADE"), primary_key=True),
    Column("subject", _KEY, primary_key=True, index=True),
)

# A summary of the sightings that have each value of `stranger`.
strangers = Table(
    "strangers",
    tables,
    Column("key", _KEY, primary_key=True, autoincrement=False),
    Column("sightings", BigInteger, nullable=False),
    Column("first", Text),
    Column("last", Text),
    Column("cover", Text, nullable=False),
    Index("strangers_by_size", "sightings", "key"),
)

# What a sighting from a camera has besides.
visits = Table(
    "visits",
    tables,
    Column("sighting", _KEY, ForeignKey(sightings.c.key, ondelete="CASCADE"), primary_key=True),
    Column("last_seen", Double, nullable=False, index=True),  # in seconds since 1970
    Column("is_still", Boolean, nullable=False, index=True),  # as a poster's face is
)
frames = _beside(sightings, "sighting", "frames")  # JPEG files

# A visit has one event when it begins, and one for each announcement that comes only later.
events = Table(
    "events",
    tables,
    Column("key", _KEY, primary_key=True, autoincrement=False),
    Column("sighting", _KEY, ForeignKey(sightings.c.key, ondelete="CASCADE"), index=True),
    Column("type", Text),  # none if it was not announced
)

# The announcements that have yet to arrive.
deliveries = Table(
    "deliveries",
    tables,
    Column("event", _KEY, ForeignKey(events.c.key, ondelete="CASCADE"), primary_key=True),
    Column("destination", Text, primary_key=True),
    Column("watcher", Text, nullable=False),  # Whoever holds this lease sends it.
)

# Which of several replicas watches each camera, each folder and Frigate.
leases = Table(
    "leases",
    tables,
    Column("watcher", Text, primary_key=True),
    Column("holder", Text, nullable=False),
    Column("beats", BigInteger, nullable=False),  # It rises for as long as the holder lives.
    Column("state", JSON(none_as_null=True)),  # the fields of a `Camera`
)

SIGHTING_TABLES = (
    *(sighting_totals, pictures, files, sightings),
    *(portraits, embeddings, rejections, strangers),
    *(visits, frames, events, deliveries, leases),
)
"""Each comes after those that it refers to."""
