"""Runs `streamer` as a user does."""

import csv
import os
import subprocess
import sys
import time
from contextlib import contextmanager


def command_line(*arguments):
    return [sys.executable, "-m", "streamer", *map(str, arguments)]


def streamer(*arguments, env=None, status=0, **options):
    """Run a command to its end, and insist on its exit status and on no traceback."""
    done = subprocess.run(
        command_line(*arguments), env=os.environ | (env or {}), capture_output=True, text=True, timeout=240, **options
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stderr
    return done


def table(done):
    return list(csv.DictReader(done.stdout.splitlines()))


@contextmanager
def running(*arguments, log, env=None):
    """A long-lived command, with its output in the file `log`. It is killed on the way out if still alive."""
    with open(log, "ab") as output:
        process = subprocess.Popen(command_line(*arguments), env=os.environ | (env or {}), stdout=output, stderr=output)
    try:
        yield process
    except BaseException:
        print(log.read_text()[-6000:])
        raise
    finally:
        process.kill()
        process.wait()


def wait_for(condition, what, timeout=90):
    """Poll until `condition()` gives something true, and return it."""
    deadline = time.monotonic() + timeout
    while not (found := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.05)
    return found
