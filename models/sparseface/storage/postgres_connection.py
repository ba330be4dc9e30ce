"""Connections to PostgreSQL that work behind a pooler, and give up on a database that has stalled.

A frozen server, or a pooler whose server is gone, still acknowledges packets. Neither TCP's timeouts
nor the server's own then end the wait, so the deadline has to be on this side.
"""

import time
from collections.abc import Generator
from typing import Any, TypeVar

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from sqlalchemy import Engine, event

from sparseface.storage.address import Address, malformed
from sparseface.storage.database import LONG_STATEMENT

Result = TypeVar("Result")

LOCK_SECONDS = 5
SILENCE_SECONDS = 8  # longer than a wait for a lock, which the server ends more cleanly
LONG_SILENCE_SECONDS = 3600

# By default TCP waits up to two hours for a machine that has vanished. If it held the write lock,
# so would all other writers.
_IDLE, _INTERVAL, _COUNT, _TIMEOUT = 15, 5, 3, 30_000  # s, s, probes, ms
_OUR_END = {
    "application_name": "sparseface",
    "connect_timeout": 6,
    "keepalives_idle": _IDLE,
    "keepalives_interval": _INTERVAL,
    "keepalives_count": _COUNT,
    "tcp_user_timeout": _TIMEOUT,
}
_ITS_END = {
    "tcp_keepalives_idle": _IDLE,
    "tcp_keepalives_interval": _INTERVAL,
    "tcp_keepalives_count": _COUNT,
    "tcp_user_timeout": _TIMEOUT,
}


def lock_timeout(seconds: float) -> str:
    """Make the statement that limits a transaction's waits for locks."""
    return f"SET LOCAL lock_timeout = '{seconds}s'"


# A pooler gives each transaction any of its connections, so no setting may outlast a transaction.
READER_SETTINGS = lock_timeout(LOCK_SECONDS)
WRITER_SETTINGS = "; ".join(
    [READER_SETTINGS, *(f"SET LOCAL {name} = {value}" for name, value in _ITS_END.items())]
)


def options_of(address: Address) -> dict[str, Any]:
    """Make the arguments of `connect`. The URL's own options win over ours."""
    try:
        given = conninfo_to_dict(make_conninfo(address.url, password=address.password))
    except (psycopg.Error, UnicodeError):  # These quote what they could not read.
        raise malformed() from None
    # Prepared statements belong to one of the server's connections, and so fail behind a pooler.
    return _OUR_END | given | {"client_encoding": "utf8", "prepare_threshold": None}


class StalledError(psycopg.OperationalError):
    """The database said nothing for too long."""


class WatchedConnection(psycopg.Connection[Any]):
    """A connection that closes itself when the database is silent for `patience` seconds."""

    patience: float = SILENCE_SECONDS

    def wait(self, gen: Generator[Any, Any, Result], *arguments: Any, **options: Any) -> Result:
        """Run one exchange with the database. psycopg sends every exchange through this method."""
        try:
            return super().wait(self._watched(gen), *arguments, **options)
        except StalledError:
            self.pgconn.finish()
            raise

    def _watched(self, exchange: Generator[Any, Any, Result]) -> Generator[Any, Any, Result]:
        """Pass on an exchange's waits. Ten times a second psycopg says whether the socket is ready."""
        try:
            wanted, heard_at = next(exchange), time.monotonic()
            while True:
                if ready := (yield wanted):
                    heard_at = time.monotonic()
                elif time.monotonic() - heard_at > self.patience:
                    raise StalledError(f"it has not answered for {self.patience} s")
                wanted = exchange.send(ready)
        except StopIteration as end:
            result: Result = end.value
            return result


def honour_long_statements(engine: Engine) -> None:
    """Lift a connection's deadline from a `LONG_STATEMENT` to the end of its transaction."""

    @event.listens_for(engine, "before_cursor_execute", named=True)
    def lift(cursor: Any, context: Any, **_: object) -> None:
        if context is not None and LONG_STATEMENT.keys() <= context.execution_options.keys():
            cursor.connection.patience = LONG_SILENCE_SECONDS

    @event.listens_for(engine, "checkin")
    def restore(connection: WatchedConnection | None, *_: object) -> None:
        if connection is not None:
            connection.patience = SILENCE_SECONDS
