"""When and where the loops are compiled, and that nothing waits for them or needs them."""

import logging
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from streamer.compiled import loading
from streamer.compiled.loading import Loader
from streamer.service.decoding.decoder import Decoder
from tests.feed.test_compiled_reader import TS, fetch_of, trade
from tests.support.books import write_book
from tests.support.commands import running, streamer, wait_for
from tests.support.live import ARROW, arrow, log_entries, outsider

EVERY_MODULE = """
import importlib, pkgutil, sys
import replay, streamer
from streamer.feed.transport import Fetched, Partition
from streamer.service.decoding.decoder import Decoder
from types import SimpleNamespace

for package in (streamer, replay):
    for module in pkgutil.walk_packages(package.__path__, package.__name__ + "."):
        if ".loops" not in module.name and "__main__" not in module.name and ".migrations." not in module.name:
            importlib.import_module(module.name)
tick = SimpleNamespace(offset=0, value=b'{"symbol":"A","ts":1711373400000000000,"price":1}', headers=())
print(len(Decoder().decode(Fetched(Partition("ticks", 0), 0, 1000, [tick] * 1000)).batch), "numba" in sys.modules)
"""
# It ends as soon as the compiler has started.
COLD_START = """
import time
from streamer.compiled.loading import LOADER

LOADER.load()
while not LOADER._compiler:
    time.sleep(0.01)
print(LOADER._compiler.pid, LOADER._compiler.args[-1], LOADER.loops)
"""


def python(script, **env):
    done = subprocess.run([sys.executable, "-c", script], env=os.environ | env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def test_no_module_imports_numba_and_nor_does_a_small_feed():
    assert python(EVERY_MODULE).stdout.split() == ["1000", "False"]


def test_with_no_folder_to_keep_another_process_compiles_into_a_temporary_one_and_both_go_at_the_end(tmp_path):
    (tmp_path / "file").touch()
    done = python(COLD_START, STREAMER_CACHE=str(tmp_path / "file"), TMPDIR=str(tmp_path))
    compiler, folder, loops = done.stdout.split()
    assert (Path(folder).parent, Path(folder).exists(), loops) == (tmp_path, False, "None")
    assert "set STREAMER_CACHE" in done.stderr
    with pytest.raises(ProcessLookupError):
        os.kill(int(compiler), 0)


def test_with_a_folder_to_keep_the_compiler_outlasts_a_short_run(tmp_path):
    compiler = int(python(COLD_START, STREAMER_CACHE=str(tmp_path)).stdout.split()[0])
    try:
        assert wait_for(lambda: [*tmp_path.rglob("*.nbi")], "the first compiled loop")
    finally:
        os.kill(compiler, signal.SIGKILL)


def test_the_code_is_kept_outside_the_package_and_read_from_there(loops):
    assert len([*Path(Loader()._folder()).rglob("*.nbi")]) >= len(loops)
    assert [*Path(loading.__file__).parents[2].rglob("*.nb[ic]")] == []
    assert [(len(loop.stats.cache_hits), loop.targetoptions["boundscheck"]) for loop in loops] == [(1, True)] * len(
        loops
    )


def test_a_reader_changes_over_once_it_has_read_enough(loops, monkeypatch):
    monkeypatch.setattr(loading, "WORTHWHILE_TICKS", 10)
    monkeypatch.setattr("streamer.feed.formats.quick.LOADER", loader := Loader())
    decoder, fetched = Decoder(), fetch_of([trade()] * 6)
    before = [decoder.decode(fetched).batch for _ in range(2)]
    loader._thread.join()
    after = decoder.decode(fetched).batch
    assert [str(batch.names.type)[:6] for batch in (*before, after)] == ["string", "string", "dictio"]
    assert after.prices.tolist() == before[0].prices.tolist() == [101.5] * 6


def test_without_numba_there_is_one_warning(monkeypatch, caplog):
    monkeypatch.setitem(sys.modules, "streamer.compiled.loops.build", None)
    loader = Loader()
    assert (loader.wait(), loader.wait()) == (None, None)
    assert [record.levelno for record in caplog.records] == [logging.WARNING]


def test_a_replay_waits_for_loops_that_are_compiled_already(loops):
    (loader := Loader()).load()
    assert loader.loops == loops


def test_it_can_be_turned_off(monkeypatch):
    monkeypatch.setenv("STREAMER_NO_COMPILE", "1")
    assert Loader().wait() is None


def test_a_live_worker_changes_over_and_the_audit_agrees_without_it(loops, tmp_path, broker_env):
    book, log, rows = write_book(tmp_path / "book"), tmp_path / "log", loading.WORTHWHILE_TICKS // 10
    with outsider(broker_env) as client:
        client.create("market.ticks", 1)
        with running("run", "-c", book, "--clock", "event", log=log, env=broker_env):
            client.send(*[arrow(symbol=["B"] * rows, ts=[TS] * rows, price=[51.0] * rows)] * 10, headers=ARROW)
            wait_for(lambda: log_entries(log, "the compiled reader is in use"), "the compiled reader")
            client.send(*(trade(101 + step / 4, TS + step) for step in range(5)), trade(-1))
            client.clock("2024-03-25T13:30:15Z", ["market.ticks"])
            assert client.wait(ts="2024-03-25T13:30:15Z")["level"] == 5 * 102 + 10 * 51
            assert client.wait("market.rejects")["offset"] == 15
    audit = streamer("audit", "--date", "2024-03-25", "-c", book, env=broker_env | {"STREAMER_NO_COMPILE": "1"})
    assert "match; 0 differ" in audit.stderr
