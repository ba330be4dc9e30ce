"""Bring a gallery of an earlier format up to the present one.

Every earlier format can be read as it stands, so a read-only gallery opens. The migration is part of
the transaction that makes the first change. It therefore holds the write lock, and a process that is
killed leaves the old format whole.

Format 2 added the tables `history` and `metrics`. In format 3 a calibration may rest on a
background, of which earlier releases know nothing.
"""

from sqlalchemy import Connection, delete, inspect, select, text, update

from sparseface.storage.schema import FORMAT, gallery, history, metrics

HISTORY_SINCE = 2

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
    if (connection.scalar(select(gallery.c.format)) or 1) < HISTORY_SINCE:
        _add_history(connection)
    connection.execute(update(gallery).values(format=FORMAT))


def _add_history(connection: Connection) -> None:
    """Give a gallery of format 1 the tables that it lacks, empty."""
    schema = connection.schema_for_object(gallery)
    for table in history, metrics:
        if inspect(connection).has_table(table.name, schema):
            connection.execute(delete(table))  # `pg_restore` of an older dump has left it behind.
            continue
        table.create(connection)
        if connection.dialect.name == "postgresql":  # Other roles must still be able to use it.
            names = {"gallery": f"{schema}.gallery", "new": f"{schema}.{table.name}"}
            for grant in connection.scalars(_GRANTS, names).all():
                connection.exec_driver_sql(grant.replace("%", "%%"))
