"""The system's PostgreSQL, run from a folder of its own."""

import os
import pwd
import shutil
import signal
import tempfile
import uuid
from pathlib import Path

import psycopg

from tests.support.processes import HOST, Server, find_program, run_step


class Postgres(Server):
    """Trusts the user `streamer` on `address`.

    PostgreSQL refuses to run as root, so root runs it as `nobody`, who must be able to reach `folder`.
    Without a folder it uses a temporary one, removed on leaving the `with` block.
    """

    ready_line = "database system is ready to accept connections"
    stop_signal = signal.SIGINT  # SIGTERM would wait for clients to leave
    kill_signal = signal.SIGQUIT  # a crash, but one that ends the backends and frees shared memory

    def __init__(self, folder=None, port=None):
        debian_folders = sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
        initdb = find_program("initdb", "PostgreSQL (apt install postgresql)", also_in=debian_folders)
        self._programs = Path(initdb).resolve().parent
        self._temporary = folder is None
        super().__init__(folder or tempfile.mkdtemp(prefix="streamer-postgres-"), port)
        if os.geteuid() == 0:
            nobody = pwd.getpwnam("nobody")
            os.chown(self.folder, nobody.pw_uid, nobody.pw_gid)
            self._spawn_options = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}

    def url(self, database="postgres"):
        return f"postgresql://streamer@{self.address}/{database}"

    def create_database(self):
        """The URL of a new, empty database."""
        name = f"test_{uuid.uuid4().hex}"
        with psycopg.connect(self.url(), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self.url(name)

    def __exit__(self, *_):
        super().__exit__()
        if self._temporary:
            shutil.rmtree(self.folder)

    def _prepare(self):
        if not (self.folder / "data").exists():
            arguments = "--pgdata=data --username=streamer --auth=trust --encoding=UTF8 --locale=C --no-sync"
            run_step(self._programs / "initdb", *arguments.split(), cwd=self.folder, **self._spawn_options)
        settings = [f"--port={self.port}", f"--listen_addresses={HOST}", "--unix_socket_directories=", "--fsync=off"]
        return [self._programs / "postgres", "-D", "data", *settings]
