"""Bring a gallery of an earlier format up to the present one.

Every earlier format can be read as it stands, so a read-only gallery opens. The migration is part of
the transaction that makes the first change. It therefore holds the write lock, and a process that is
killed leaves the old format whole.

Format 2 added the table `history`.
"""

from sqlalchemy import Connection, delete, inspect, text, update

from sparseface.storage.schema import FORMAT, gallery, history

HISTORY_SINCE = 2

_GRANTS = text("""
    SELECT format(
        'GRANT %s ON %s.history TO %s',
        privilege_type,
        relnamespace::regnamespace,
        CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END
    )
    FROM pg_class, aclexplode(coalesce(relacl, acldefault('r', relowner)))
    WHERE oid = to_regclass(:gallery)
""")


def migrate(connection: Connection) -> None:
    """Give a gallery of format 1 an empty history."""
    schema = connection.schema_for_object(history)
    if inspect(connection).has_table(history.name, schema):
        connection.execute(delete(history))  # `pg_restore` of an older dump has left it behind.
    else:
        history.create(connection)
        if connection.dialect.name == "postgresql":  # Other roles must still be able to use it.
            for grant in connection.scalars(_GRANTS, {"gallery": f"{schema}.gallery"}).all():
                connection.exec_driver_sql(grant.replace("%", "%%"))
    connection.execute(update(gallery).values(format=FORMAT))
