"""Runs commands in this process, since these tests run hundreds."""

import csv
import io
import sys
import zipfile
from dataclasses import dataclass
from unittest.mock import patch

from streamer.cli import main


@dataclass
class Done:
    out: str
    err: str

    @property
    def rows(self):
        return list(csv.DictReader(io.StringIO(self.out)))

    @property
    def lines(self):
        return self.out.splitlines()[1:]


def run(*arguments, status=0):
    out, err = io.TextIOWrapper(io.BytesIO(), encoding="utf-8"), io.StringIO()
    with patch.multiple(sys, argv=["streamer", *map(str, arguments)], stdout=out, stderr=err):
        try:
            main()
        except SystemExit as end:
            assert (end.code or 0) == status, err.getvalue()
    out.flush()
    return Done(out.buffer.getvalue().decode(), err.getvalue())


def save(folder, name, contents):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
    return path


def events(*arguments):
    """What `streamer ticks` prints, with the zeros that end a time left off."""
    lines = (line.split("Z,", 1) for line in run("ticks", *arguments).lines)
    return [f"{stamp.rstrip('0').rstrip('.')} {rest}" for stamp, rest in lines]


def refusal(*arguments):
    done = run(*arguments, status=2)
    assert done.out == ""
    return done.err


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, contents in members.items():
            archive.writestr(zipfile.ZipInfo(name), contents, zipfile.ZIP_DEFLATED)
    return file.getvalue()
