"""Messages as the docs give them, and the product's web servers as a client meets them."""

import json
import re
import urllib.error
import urllib.request
from contextlib import contextmanager
from datetime import UTC, datetime

from prometheus_client.parser import text_string_to_metric_families

from tests.support.commands import running, wait_for

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def get(url, **headers):
    """The status and the body."""
    try:
        with _DIRECT.open(urllib.request.Request(url, headers=headers), timeout=30) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


def get_json(url):
    return json.loads(get(url)[1])


def probe(url):
    """A probe's status and the problems behind it, from one answer."""
    code, body = get(url)
    return code, {problem["code"] for problem in json.loads(body)["problems"]}


def metrics(url):
    """By name, followed by the value of its label if it has one."""
    families = text_string_to_metric_families(get(url + "metrics")[1])
    return {" ".join([s.name, *s.labels.values()]): s.value for family in families for s in family.samples}


@contextmanager
def serving(*arguments, log, env=None):
    """A running command, and the address that it announces."""
    with running(*arguments, log=log, env=env) as process:
        yield process, wait_for(lambda: re.search(r"http://127\.0\.0\.1:\d+/", log.read_text()), "an address")[0]


def iso(seconds):
    return datetime.fromtimestamp(seconds, UTC).isoformat().replace("+00:00", "Z")


def level(ticker, ts, seq, value, **more):
    figures = {"open": 1000.0, "high": 1010.0, "low": 990.0, "previous_close": 1000.0, "live_weight": 1.0}
    message = {"ticker": ticker, "ts": iso(ts), "seq": seq, "type": "intraday", "status": "firm", "level": value}
    return f"index/{ticker}", json.dumps(message | {"currency": "USD"} | figures | more).encode()


def close(ticker, ts, value, version=1, **more):
    message = {"ticker": ticker, "ts": iso(ts), "type": "close" if version == 1 else "correction", "status": "firm"}
    figures = {"date": iso(ts)[:10], "version": version, "level": value, "currency": "USD", "previous_close": 1000.0}
    return f"index/{ticker}", json.dumps(message | figures | more).encode()


def listing(ticker, publish="always", **more):
    entry = {
        "ticker": ticker,
        "index": ticker.lower(),
        "name": f"Index {ticker}",
        "variant": "price",
        "currency": "USD",
        "calendar": "XNYS",
        "base_date": "2024-03-22",
        "decimals": 2,
        "shard": 0,
        "intraday": {"every_seconds": 15, "publish": publish, "window": None, "timezone": None},
    }
    return f"streamer/directory/{ticker}", json.dumps(entry | more).encode()


def status(ts, like, window, *, worker="one", shard=0, time=None, failures=(), grace=0, running=(), **more):
    running = {
        "shard": shard,
        "time": iso(ts if time is None else time),
        "since": iso(window[0]),
        "windows": [{"like": like, "first": iso(window[0]), "last": iso(window[1])}],
        "failures": failures,
        "grace_seconds": grace,
    } | dict(running)
    message = {"worker": worker, "ts": iso(ts), "started": iso(window[0]), "clock": "wall", "role": "active"}
    health = {"healthy": True, "ready": True, "shard_count": 1, "shards": [running]}
    return f"streamer/workers/{worker}", json.dumps(message | health | more).encode()
