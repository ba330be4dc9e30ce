"""A real PostgreSQL on loopback, which the tests start and stop."""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from urllib.parse import quote

PASSWORD = "s3cret/p@ss word"


def programs():
    """The folder of `initdb`, which Debian keeps off the PATH; or None."""
    found = [shutil.which("initdb"), *Path("/usr/lib/postgresql").glob("*/bin/initdb")]
    return next((Path(each).resolve().parent for each in found if each), None)


def pgbouncer():
    """Its path, which on Debian is among the administrator's programs; or None."""
    return shutil.which("pgbouncer") or shutil.which("pgbouncer", path="/usr/sbin")


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def _processes():
    """Each process's id, and its parent's."""
    for file in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            yield int(file.parent.name), int(file.read_text().rpartition(")")[2].split()[1])


class PostgreSQL:
    """Its databases sort text as English does, which is not as SQLite does."""

    def __init__(self):
        self._folder, self._numbers = Path(tempfile.mkdtemp(prefix="postgresql-")), count()
        self._user = "nobody" if os.geteuid() == 0 else None  # It refuses to run as root.
        if self._user:
            shutil.chown(self._folder, self._user)
        (self._folder / "password").write_text(PASSWORD)
        self._hold(0)
        options = "-U ada -A scram-sha-256 --pwfile password -E UTF8 --locale C --no-sync"
        self._run("initdb", "data", *options.split(), "--locale-provider=icu", "--icu-locale=en")
        self.start()

    def _hold(self, port):
        """Keep the port, closed, so that nothing else takes it while the server is down."""
        self._held = socket.socket()
        self._held.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._held.bind(("127.0.0.1", port))
        self.port = self._held.getsockname()[1]

    def _run(self, program, *arguments):
        subprocess.run(
            [programs() / program, *arguments],
            cwd=self._folder,
            user=self._user,
            check=True,
            stdout=subprocess.DEVNULL,
        )

    def start(self):
        options = f"-h 127.0.0.1 -p {self.port} -k '' -c fsync=off"
        self._held.close()
        self._run("pg_ctl", "start", "-D", "data", "-t", "600", "-l", "log", "-o", options)

    def stop(self):
        self._run("pg_ctl", "stop", "-D", "data", "-t", "600", "-m", "fast")
        self._hold(self.port)

    @contextmanager
    def frozen(self):
        """Its processes stand still, while the kernel goes on accepting their connections."""
        leader = int((self._folder / "data/postmaster.pid").read_text().split()[0])
        os.kill(leader, signal.SIGSTOP)
        children = [pid for pid, parent in _processes() if parent == leader]
        try:
            for pid in children:
                os.kill(pid, signal.SIGSTOP)
            yield
        finally:
            for pid in *children, leader:
                os.kill(pid, signal.SIGCONT)

    @contextmanager
    def pooled(self, url, size=3):
        """Gives the same database's URL through a PgBouncer in transaction mode."""
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        (self._folder / "users").write_text(f'"ada" "{PASSWORD}"')
        (self._folder / "pgbouncer.ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={self.port}\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            "auth_type = scram-sha-256\nauth_file = users\n"
            f"pool_mode = transaction\ndefault_pool_size = {size}\nserver_round_robin = 1\n"
        )
        command = [pgbouncer(), "--quiet", "pgbouncer.ini"]
        with subprocess.Popen(command, cwd=self._folder, user=self._user) as process:
            try:
                while process.poll() is None and not _listens(port):
                    time.sleep(0.02)
                yield url.replace(f":{self.port}/", f":{port}/")
            finally:
                process.kill()

    def url(self, database):
        return f"postgresql://ada:{quote(PASSWORD, safe='')}@127.0.0.1:{self.port}/{database}"

    def new_database(self):
        """The URL of an empty one."""
        import psycopg

        name = f"test{next(self._numbers)}"
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self.url(name)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()
        self._held.close()
        shutil.rmtree(self._folder)
