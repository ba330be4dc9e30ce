"""Bring a gallery of an earlier format up to the present one.

Every earlier format can be read as it stands, so a read-only gallery opens. The migration is part of
the transaction that makes the first change. It therefore holds the write lock, and a process that is
killed leaves the old format whole.

Format 2 added the tables `history` and `metrics`. Format 3 added those of sightings, and its
calibration may rest on a background, of which earlier releases know nothing.
"""

from collections.abc import Sequence

from sqlalchemy import Connection, Integer, Table, delete, insert, inspect, select, text, update

from sparseface.storage.schema import (
    FORMAT,
    SIGHTING_TABLES,
    gallery,
    history,
    metrics,
    sighting_totals,
)

HISTORY_SINCE, SIGHTINGS_SINCE = 2, 3

_GRANTS = text("""
    SELECT format(
        'GRANT %s ON %s TO %s',
        privilege_type,
        to_regclass(:new),
        CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END
    )
    FROM pg_class, aclexplode(coalesce(relacl, acldefault('r', relowner)))
    WHERE oid = to_regclass(:gallery)
""")


def migrate(connection: Connection) -> None:
    """Take a gallery through the steps that it has not been through."""
    format = connection.scalar(select(gallery.c.format)) or 1
    if format < HISTORY_SINCE:
        _add_empty(connection, [history, metrics])
    if format < SIGHTINGS_SINCE:
        _add_empty(connection, SIGHTING_TABLES)
        begin_totals(connection)
    connection.execute(update(gallery).values(format=FORMAT))


def begin_totals(connection: Connection) -> None:
    """Give the table `sighting_totals` its row."""
    connection.execute(insert(sighting_totals).values(dict.fromkeys(sighting_totals.c, 0)))


def forbid_samples(connection: Connection, table: Table) -> None:
    """Keep samples of a table out of PostgreSQL's statistics, where they would outlive an erasure."""
    columns = (each.name for each in table.columns if not isinstance(each.type, Integer))
    if changes := ", ".join(f'ALTER "{name}" SET STATISTICS 0' for name in columns):
        schema = connection.schema_for_object(table)
        connection.exec_driver_sql(f"ALTER TABLE {schema}.{table.name} {changes}")


def _add_empty(connection: Connection, new: Sequence[Table]) -> None:
    schema = connection.schema_for_object(gallery)
    # `pg_restore` of an older dump leaves the newer tables behind.
    left = [table for table in new if inspect(connection).has_table(table.name, schema)]
    for table in reversed(left):
        connection.execute(delete(table))
    for table in (each for each in new if each not in left):
        table.create(connection)
        if connection.dialect.name == "postgresql":  # Other roles must still be able to use it.
            forbid_samples(connection, table)
            names = {"gallery": f"{schema}.gallery", "new": f"{schema}.{table.name}"}
            for grant in connection.scalars(_GRANTS, names).all():
                connection.exec_driver_sql(grant.replace("%", "%%"))
