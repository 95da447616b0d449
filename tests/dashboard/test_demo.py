import csv
import os
import pty
import signal
import socket
import subprocess

import pytest

from streamer.feed.http import listen
from tests.dashboard.support import get, get_json, metrics, serving
from tests.support.books import write_book
from tests.support.commands import command_line, streamer, wait_for


def test_the_example_indices_tick_in_the_terminal_and_on_the_dashboard(tmp_path, monkeypatch):
    (empty := tmp_path / "empty").mkdir()
    monkeypatch.chdir(empty)

    def all_ticking():
        # Windows are judged by the worker's last report, which may be from before the US opened.
        page = get_json(url + "api/overview")
        firm = [row for row in page["rows"] if row["condition"] == "firm"]
        return len({row["name"] for row in firm}) == 5 and page["problems"] == 0 and (page, firm)

    with serving("demo", "--port", 0, "--speed", 100, log=tmp_path / "log") as (process, url):
        wait_for(lambda: "T15:01:00Z" in (tmp_path / "log").read_text(), "levels at the set pace")
        page, ticking = wait_for(all_ticking, "five firm indices and no problem")
        assert page["summary"]["is_simulated"] and {"USD", "EUR", "HKD"} <= {row["currency"] for row in ticking}
        assert wait_for(lambda: get_json(f"{url}api/ticker?name={ticking[0]['ticker']}")["detail"], "detail")["members"]
        assert [get(url + path)[0] for path in ("", "static/app.js", "healthz", "readyz")] == [200] * 4
        assert metrics(url)["streamer_levels_published_total"] > 1000
        process.send_signal(signal.SIGTERM)
        assert process.wait(30) == 0
    assert not [*empty.iterdir()]
    _address, _header, *rows = (tmp_path / "log").read_text().splitlines()
    assert [row for row in rows if not row.startswith("2026-")] == []


def test_a_seed_gives_the_same_levels_at_any_speed(tmp_path):
    def levels(*options):
        done = streamer("demo", "-c", write_book(tmp_path), "--port", 0, "--duration", 0.5, *options)
        return list(csv.DictReader(done.stdout.splitlines()))[:100]

    first = levels("--seed", 7)
    assert len(first) == 100 and first[0]["ts"] == "2024-03-25T13:30:00Z"
    assert first == levels("--seed", 7, "--speed", 1000)
    assert not (tmp_path / "state").exists()


def test_a_terminal_gets_a_table_and_ctrl_c_ends_it_cleanly(tmp_path):
    ours, theirs = pty.openpty()
    command, env = command_line("demo", "-c", write_book(tmp_path), "--port", 0), os.environ | {"TERM": "xterm"}
    with subprocess.Popen(command, stdout=theirs, stderr=subprocess.PIPE, env=env) as process:
        os.close(theirs)
        try:
            shown = b""
            while b"Simulated time" not in shown:
                shown += os.read(ours, 65536)
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 0
        finally:
            process.kill()
            os.close(ours)
        assert b"Live weight" in shown and process.stderr.read().count(b"\n") == 1


def test_a_reader_that_leaves_ends_the_demo_quietly(tmp_path):
    command = command_line("demo", "-c", write_book(tmp_path), "--port", 0, "--duration", 60)
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"ts,ticker,level,status,live_weight\n"
        process.stdout.close()
        assert process.stderr.read().count(b"\n") == 1 and process.wait() == 0


def test_a_default_port_that_is_taken_gives_way_to_a_free_one():
    with socket.create_server(("127.0.0.1", 0)) as taken, listen("127.0.0.1", None, taken.getsockname()[1]) as other:
        assert other.getsockname()[1] != taken.getsockname()[1]


@pytest.mark.parametrize("option", [("--speed", "nan"), ("--duration", "-1")])
def test_a_bad_option_is_refused(option):
    assert option[0] in streamer("demo", *option, status=2).stderr
