"""What every command has in common: its help, and a user's ordinary slips."""

import asyncio
import gc
import os
import subprocess
import sys

import pytest
import typer
from aiokafka.errors import KafkaConnectionError

from streamer.cli.app import build_app
from streamer.cli.options import BookFolder
from streamer.cli.output import print_table
from streamer.feed.tasks import until_stopped
from streamer.service.runtime import run_async
from tests.replay.support import refusal, run, save
from tests.support.books import write_book
from tests.support.commands import command_line
from tests.support.processes import free_port

TICKS = "ts,symbol,price\n2024-03-25T14:30:01Z,A,101\n"


def unread(command, *streams):
    """Run a command whose reader has left, as `head` does."""
    ours, theirs = os.pipe()
    os.close(ours)
    with open(theirs, "wb") as pipe:
        return subprocess.run(command, **{"stderr": subprocess.PIPE} | dict.fromkeys(streams, pipe), timeout=120)


def test_no_switch_seems_to_take_a_value():
    names = [command.callback.__name__ for command in build_app().registered_commands]
    for words in ([], *([name] for name in names)):
        shown = run(*words, "--help").out
        assert "Usage" in shown and "bool" not in shown, words


def test_a_narrow_terminal_cuts_no_value_in_two(monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", "60")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    row = ["ACME", "2024-03-25T14:30:15Z", 1 / 3, 2 / 3, "a reason that is long enough to wrap " * 3, 1006.5]
    print_table(["symbol", "time", "weight", "contribution", "reason", "level"], [row])
    words = capsys.readouterr().out.split()
    assert {word for cell in row for word in str(cell).split()} <= set(words)
    assert words.count("ACME") > 1


def test_a_cell_cannot_steer_the_terminal(monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", "60")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    print_table(["reason"], [["one\x1b[2Jtwo"]])
    assert "one [2Jtwo" in capsys.readouterr().out


def test_an_empty_time_is_not_taken_for_a_plain_hold(tmp_path, monkeypatch):
    monkeypatch.setenv("STREAMER_KAFKA", f"127.0.0.1:{free_port()}")
    assert "is not a time" in refusal("override", "hold", "T", "--at", "", "--reason", "x", "-c", write_book(tmp_path))


def test_an_address_with_a_password_and_no_user_is_refused_unseen(tmp_path, monkeypatch):
    monkeypatch.setenv("STREAMER_FINNHUB_URL", "wss://:hunter2@127.0.0.1/")
    book = write_book(tmp_path, {"streamer.toml": 'kafka.oauth.token_url = "https://:hunter2@127.0.0.1/"'})
    said = refusal("topics", "-c", book)
    assert said.count("no login") == 2 and "hunter2" not in said


def test_a_reader_that_leaves_is_no_failure(tmp_path):
    for arguments in (["--help"], ["ticks", save(tmp_path, "ticks.csv", TICKS)]):
        done = unread(command_line(*arguments), "stdout")
        assert (done.returncode, done.stderr) == (0, b"")


def test_a_verdict_outlives_the_reader():
    script = "from streamer.cli.output import *; print_table(['a'], [[1]] * 9999); say('differs'); sys.exit(7)"
    assert unread([sys.executable, "-c", script], "stdout", "stderr").returncode == 7


def test_ctrl_c_while_the_commands_load_is_quiet(monkeypatch):
    def interrupt():
        raise KeyboardInterrupt

    monkeypatch.setattr("streamer.cli.app.build_app", interrupt)
    assert run("check", status=130).err == ""


@pytest.mark.parametrize(
    "command", [["monitor"], ["record", "--date", "2024-03-25"], ["explain", "T", "--at", "2024-03-25T14:30:15Z"]]
)
def test_a_mistyped_book_is_not_taken_for_default_settings(command, tmp_path, monkeypatch):
    for name in ("STREAMER_KAFKA", "STREAMER_MQTT"):
        monkeypatch.setenv(name, f"127.0.0.1:{free_port()}")
    monkeypatch.chdir(tmp_path)
    assert "there is no book folder here" in refusal(*command, "-c", "mybok")
    save(write_book(tmp_path), "streamer.toml", "")
    assert "give `-c .`" in refusal(*command)


def test_a_missing_broker_is_reported_once(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("STREAMER_KAFKA", address := f"127.0.0.1:{free_port()}")
    gc.collect()  # what earlier tests left behind logs as it goes
    caplog.clear()
    said = refusal("replay", "-c", write_book(tmp_path / "book"), save(tmp_path, "ticks.csv", TICKS), "--to-kafka")
    assert f"Kafka at {address} cannot be used (no connection could be made)" in said
    assert not caplog.records


async def test_work_that_hangs_cannot_hold_up_a_stop():
    stop, tidied = asyncio.Event(), []

    async def hang():
        try:
            stop.set()
            await asyncio.Event().wait()
        finally:
            tidied.append(True)

    await until_stopped(hang(), stop, 0)
    assert tidied


def test_only_kafkas_abandoned_futures_stay_out_of_the_log(caplog):
    async def abandon():
        for error in (KafkaConnectionError(), ValueError("ours")):
            asyncio.get_running_loop().create_future().set_exception(error)
        asyncio.get_running_loop().call_exception_handler({"message": "Unclosed AIOKafkaConnection"})

    gc.collect()
    caplog.clear()
    run_async(abandon())
    assert [str(record.exc_info[1]) for record in caplog.records] == ["ours"]


def test_the_book_may_be_named_before_a_command_of_two_words(tmp_path):
    book, rates = write_book(tmp_path / "book"), save(tmp_path, "rates.csv", "date,pair,rate\n2024-03-22,EURUSD,1.08\n")
    run("-c", book, "import", "fixings", rates)
    assert "2024-03-22,EURUSD,1.08" in (book / "fixings.csv").read_text()


def test_the_book_may_be_named_before_any_command_of_several_words(tmp_path, monkeypatch):
    app, reports = build_app(), typer.Typer()
    app.add_typer(reports, name="report")

    @reports.command()
    def daily(name: str, book: BookFolder):
        print(name, book)

    monkeypatch.setattr("streamer.cli.app.build_app", lambda: app)
    assert run("-c", tmp_path, "report", "daily", "import").out == f"import {tmp_path}\n"
