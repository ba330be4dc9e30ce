"""The tables of `gallery.db`. Any change here needs a new `FORMAT` and a migration."""

from sqlalchemy import (
    JSON,
    BigInteger,
    Column,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    String,
    Table,
    Text,
)

FORMAT = 1

tables = MetaData()

_KEY = BigInteger().with_variant(Integer, "sqlite")

gallery = Table(
    "gallery",
    tables,
    Column("format", Integer, nullable=False),
    Column("uuid", String(36), primary_key=True),
    Column("revision", BigInteger, nullable=False),
    Column("erased_at", BigInteger, nullable=False),  # the revision of the latest removal
    Column("scrubbed_at", BigInteger, nullable=False),  # removals up to here have left no trace
    Column("settings", JSON, nullable=False),
    Column("model", JSON(none_as_null=True)),
)

subjects = Table(
    "subjects",
    tables,
    Column("key", _KEY, primary_key=True),
    Column("name", Text, nullable=False, unique=True),
    Column("folded", Text, nullable=False),  # the name without case or accents, to search by
    Column("metadata", JSON, nullable=False),
    Column("revision", BigInteger, nullable=False, index=True),  # when it got this name
    sqlite_autoincrement=True,
)

faces = Table(
    "faces",
    tables,
    Column("key", _KEY, primary_key=True),  # only ever rises, so it orders the atoms
    Column("id", String(36), nullable=False, unique=True),
    Column("subject", _KEY, ForeignKey(subjects.c.key, ondelete="CASCADE"), nullable=False),
    Column("name", Text, nullable=False),
    Column("box", JSON(none_as_null=True)),
    Column("digest", LargeBinary, nullable=False),
    Index("faces_by_picture", "subject", "digest", unique=True),
    sqlite_autoincrement=True,
)

# Apart from `faces`, so that listing those never reads a picture.
crops = Table(
    "crops",
    tables,
    Column("face", _KEY, ForeignKey(faces.c.key, ondelete="CASCADE"), primary_key=True),
    Column("png", LargeBinary, nullable=False),
)
