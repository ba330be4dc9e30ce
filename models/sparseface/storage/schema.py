"""A gallery's tables. Any change here needs a new `FORMAT`, and a step in `migration.py`."""

from sqlalchemy import Column, ForeignKey, Index, MetaData, Table
from sqlalchemy.types import JSON, BigInteger, Integer, LargeBinary, Text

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


def _beside_faces(name: str) -> Table:
    """Define a table of crops or vectors, kept apart so that listing faces does not read them."""
    return Table(
        name,
        tables,
        Column("face", _KEY, ForeignKey(faces.c.key, ondelete="CASCADE"), primary_key=True),
        Column("content", LargeBinary, nullable=False),
    )


crops = _beside_faces("crops")  # PNG files
vectors = _beside_faces("vectors")  # little-endian float32
