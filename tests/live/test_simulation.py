"""Seeded schedules of crashes, delays, repeats and batch cuts. A failure's seed is in the name of its test."""

import asyncio
import json
import os
from datetime import date
from functools import cache

import pytest

from streamer.service.audit import level as level_module
from streamer.service.audit.day import audit_levels
from streamer.service.audit.level import explain_level
from streamer.service.live import loop
from tests.live.simulation import COMMIT_STEPS, STARTS, Past, World, market, simulated_book, without_late
from tests.replay.support import run

MARKETS = 10
LEVELS = "index.levels", 0
DAYS = (date(2024, 3, 25), date(2024, 3, 26))
SEEDS = int(os.environ.get("SIMULATION_SEEDS", "20"))


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    return simulated_book(tmp_path_factory.mktemp("book"))


@pytest.fixture(autouse=True)
def _small_buffers(monkeypatch):
    monkeypatch.setattr(loop, "PAUSE_AT_EVENTS", 30)


def finished(book, inputs, seed=None, on_wall=False):
    world = World(book, inputs, seed, on_wall)
    asyncio.run(world.run())
    return world


@cache
def undisturbed(book, market_seed):
    return finished(book, market(market_seed))


def by_ticker(world):
    levels = {"T": [], "E": []}
    for message in world.published("index.levels"):
        levels[message["ticker"]].append(without_late(message))
    return levels


def rejected(world):
    return sorted((each["topic"], each["partition"], each["offset"]) for each in world.published("market.rejects"))


def held(world):
    return sorted(world.published("market.guard"), key=lambda each: each.get("symbol", ""))


def assert_whole(world):
    for ticker, levels in by_ticker(world).items():
        assert [level["seq"] for level in levels] == list(range(1, len(levels) + 1))
        assert without_late(world.retained[f"index/{ticker}"]) == levels[-1]
    bad = [(*partition, r.offset) for partition, log in world.logs.items() for r in log if b'"type": "bad"' in r.value]
    assert rejected(world) == sorted(bad)


@pytest.mark.parametrize("seed", range(3 * SEEDS))
def test_on_the_event_clock_the_output_is_that_of_an_undisturbed_run(book, seed):
    world, calm = finished(book, market(seed % MARKETS), seed), undisturbed(book, seed % MARKETS)

    assert by_ticker(world) == by_ticker(calm)
    assert held(world) == held(calm)
    assert_whole(world)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_on_the_wall_clock_every_boundary_is_published_once_and_can_be_rebuilt(book, seed):
    world = finished(book, market(seed), seed, on_wall=True)
    audits = [asyncio.run(audit_levels(Past(world), day)) for day in DAYS]
    levels = by_ticker(world)

    assert_whole(world)
    first = levels["T"][0]["ts"]
    times = [f"{day}T14:{second // 60:02d}:{second % 60:02d}Z" for day in DAYS for second in range(0, 301, 15)]
    assert [level["ts"] for level in levels["T"]] == times[times.index(first) :]
    assert [audit.differences for audit in audits] == [[], []]
    assert sum(audit.matched for audit in audits) == len(levels["T"]) + len(levels["E"])
    explained = asyncio.run(explain_level(Past(world), "E", STARTS[1] + 200 * 10**9))
    assert explained.matches
    assert sum(member.contribution for member in explained.members) == pytest.approx(explained.published["level"])


def test_the_schedules_crash_at_every_step_of_a_commit(book):
    crashes = {step for seed in range(20) for step in finished(book, market(seed % MARKETS), seed).crashes}
    assert crashes >= {*COMMIT_STEPS, "read", "restore"}


@pytest.mark.parametrize("harm", ["change", "drop", "repeat"])
def test_an_audit_finds_one_tampered_level(book, harm):
    world = finished(book, market(0), 0, on_wall=True)
    log = world.logs["index.levels", 0]
    changed = log[-5]._replace(value=log[-5].value.replace(b'"level":', b'"level":1'))
    log[-5:-4] = {"change": [changed], "drop": [], "repeat": [log[-5]] * 2}[harm]

    assert asyncio.run(audit_levels(Past(world), DAYS[1])).differing == 1


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"late": True}, None),
        ({"status": "held"}, "In status, held was published"),
        ({"reasons": ["input_gap"]}, "In reasons, ['input_gap'] was published"),
        ({"high": 1}, "In high, 1 was published"),
    ],
)
def test_explain_finds_any_tampered_field(book, monkeypatch, change, said):
    past = Past(undisturbed(book, 0))
    levels = [each._replace(value=json.dumps(json.loads(each.value) | change).encode()) for each in past.logs[LEVELS]]
    past.logs = past.logs | {LEVELS: levels}
    monkeypatch.setattr("streamer.service.audit.sources.with_history", lambda *given: asyncio.run(given[-1](past)))

    done = run("explain", "T", "--at", "2024-03-26T14:03:00Z", "-c", book.folder, status=1 if said else 0)
    assert said in done.err if said else "was published" not in done.err


def test_members_that_are_worth_nothing_are_explained_with_no_weight(book, monkeypatch):
    past, explain = Past(undisturbed(book, 0)), level_module._explain

    def with_no_shares(engine, each, *others):
        each.cohort.shares[:] = 0
        return explain(engine, each, *others)

    monkeypatch.setattr(level_module, "_explain", with_no_shares)
    explained = asyncio.run(explain_level(past, "T", STARTS[1]))
    assert [(member.value, member.weight) for member in explained.members] == [(0, 0)] * 3
