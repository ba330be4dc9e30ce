"""A process's connections to one PostgreSQL. All its galleries share them, since a server allows few."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import psycopg
from psycopg.errors import ConnectionTimeout, LockNotAvailable
from sqlalchemy import Connection, create_engine, event
from sqlalchemy.engine import ExceptionContext

from sparseface.errors import UnavailableError
from sparseface.storage import postgres_connection as connections
from sparseface.storage.address import Address
from sparseface.storage.postgres_connection import StalledError, WatchedConnection

_PAUSE_SECONDS = 1
_MOST_CONNECTIONS = 24  # in use at once, however many threads there are

_lock = threading.Lock()
_pools: dict[tuple[int, Address], "Pool"] = {}  # by process too, since a fork must not share one


def unavailable(address: Address, cause: str) -> UnavailableError:
    """Make the error for a database that cannot be reached."""
    return UnavailableError(f"the database {address} cannot be reached ({cause})", "no_database")


def is_stall(error: Exception) -> bool:
    """Whether an error came from a deadline, and not from an answer."""
    return isinstance(error, StalledError | ConnectionTimeout | LockNotAvailable)


class Pause:
    """A circuit breaker: just after a stall, calls fail at once instead of each waiting for a timeout."""

    def __init__(self, refusal: Callable[[], UnavailableError]) -> None:
        self._refusal, self._until = refusal, 0.0

    def begin(self) -> None:
        """Refuse calls for a moment."""
        self._until = time.monotonic() + _PAUSE_SECONDS

    def check(self) -> None:
        """Raise during a pause."""
        if time.monotonic() < self._until:
            raise self._refusal()


class _Thread(threading.local):
    transaction: Connection | None = None


class Pool:
    """The connections to one database: an `engine` for transactions, and spares for single queries."""

    def __init__(self, address: Address) -> None:
        self._options = connections.options_of(address)
        self.pause = Pause(lambda: unavailable(address, "it has stalled"))
        self.engine = create_engine(
            "postgresql+psycopg://",
            creator=self._connect,
            pool_pre_ping=True,  # The database may have restarted.
            max_overflow=-1,
            hide_parameters=True,
        )
        connections.honour_long_statements(self.engine)
        event.listen(self.engine, "handle_error", self._on_error)
        self._idle: list[WatchedConnection] = []
        self.users: set[object] = set()
        self._thread, self._places = _Thread(), threading.Semaphore(_MOST_CONNECTIONS)

    @classmethod
    def join(cls, address: Address, user: object) -> "Pool":
        """Return the pool for an address. It keeps connections open until its last user leaves."""
        with _lock:
            if (key := (os.getpid(), address)) not in _pools:
                _pools[key] = cls(address)
            _pools[key].users.add(user)
            return _pools[key]

    def leave(self, user: object) -> None:
        """Close the connections, unless another user still needs them."""
        with _lock:
            self.users.discard(user)
            if not self.users:
                self.engine.dispose()
                while connection := self._spare():
                    connection.close()

    def _connect(self) -> WatchedConnection:
        self.pause.check()
        return WatchedConnection.connect(**self._options)

    def _on_error(self, context: ExceptionContext) -> None:
        """Notice a stall in the pool's ping, which SQLAlchemy answers by connecting again."""
        if isinstance(context.original_exception, StalledError):
            self.pause.begin()

    @contextmanager
    def place(self, share: threading.Semaphore) -> Iterator[None]:
        """Reserve a connection in a gallery's `share` and in the pool, unless this thread holds one."""
        if self._thread.transaction is not None:
            yield
            return
        with share, self._places:
            yield

    @contextmanager
    def transaction(self, schema: str) -> Iterator[Connection]:
        """Open a transaction on the tables of a schema."""
        with self.engine.connect() as connection, connection.begin():
            outer, self._thread.transaction = self._thread.transaction, connection
            try:
                yield connection.execution_options(schema_translate_map={None: schema})
            finally:
                self._thread.transaction = outer

    def ask(self, query: str) -> list[Any]:
        """Run one query of plain SQL, in one exchange with the database.

        Within a transaction it uses that one's connection, since a pooler may have no other to give.
        """
        if self._thread.transaction is not None:
            driver: Any = self._thread.transaction.connection.driver_connection
            with driver.transaction():  # A savepoint, so that a failure spares the transaction.
                return list(driver.execute(query))
        if connection := self._spare():
            try:
                return self._ask(connection, query)
            except psycopg.OperationalError as error:  # The database may have restarted.
                if is_stall(error):
                    raise
        connection = self._connect()
        connection.autocommit = True
        return self._ask(connection, query)

    def _spare(self) -> WatchedConnection | None:
        with suppress(IndexError):
            return self._idle.pop()
        return None

    def _ask(self, connection: WatchedConnection, query: str) -> list[Any]:
        try:
            cursor = connection.execute(f"{connections.READER_SETTINGS}; {query}")
            cursor.nextset()
            return cursor.fetchall()
        finally:
            if not connection.closed:
                self._idle.append(connection)
