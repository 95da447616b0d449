"""The starter book that `streamer init` writes, and the definitions that come with imported files."""

from datetime import date, timedelta
from pathlib import Path

from streamer.book.writing import replacing
from streamer.model.calendars import Calendars
from streamer.model.errors import Fault, InputError
from streamer.model.times import SECOND_NS, format_instant, utc_day

_DEFINITION = """\
name = "Example Index"
currency = "USD"
base_date = {base_date}
base_value = 1000
calendar = "XNYS"      # the days on which it is calculated: a MIC, or "weekdays"

[tickers]              # one for each variant wanted
price = "EXMP"
gross = "EXMPT"
net = "EXMPN"

[intraday]
every = "15s"
publish = "always"     # or "on_change"

[rounding]
level = 2
"""
MAIN_INDEX = "main"
_EQUAL_WEIGHTS = """\
name = "Equal Weight Index"
currency = "{currency}"
base_date = {base_date}
base_value = 1000
calendar = "{calendar}"

[tickers]
price = "MAIN"
{gross}
[review.schedule]
months = [3, 6, 9, 12]
selection = {{ from = "rebalance" }}
rebalance = {{ day = "third friday" }}
required = true        # `eod` stops at a review that has no composition

[review.weighting]     # equal weights, since there is no `by`
"""
_FUND = """\
name = "{id}"
currency = "{currency}"
base_date = {base_date}
base_value = 1000
calendar = "weekdays"

[tickers]
price = "{ticker}"
"""
SETTINGS = """\
[kafka]
servers = "127.0.0.1:9092"

[mqtt]
server = "127.0.0.1:1883"

[calendars]
closing_auctions = true   # each exchange's hours run through its closing auction

[overrides]
from_feed = false   # only `streamer override` can set a price or hold an index, and it must say who and why
"""
# Seconds after the New York open, symbol, price.
_TRADES = ((1, "ACME", 101.0), (4, "BOLT", 50.25), (20, "ACME", 101.5), (38, "BOLT", 49.9), (52, "ACME", 102.0))


def equal_weight_definition(currency: str, base_date: date, calendar: str, *, has_gross: bool) -> str:
    gross = 'gross = "MAINT"\n' if has_gross else ""
    return _EQUAL_WEIGHTS.format(currency=currency, base_date=base_date, calendar=calendar, gross=gross)


def fund_definition(index_id: str, currency: str, base_date: date) -> str:
    return _FUND.format(id=index_id, currency=currency, base_date=base_date, ticker=index_id.upper())


def require_empty(folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(Fault(str(folder), None, "is not an empty folder", "Name a new one; nothing was changed."))


def write_starter(folder: Path, ended_by_ns: int) -> Path:
    """Write the book with the last two days to have ended, so that `eod` misses none. Returns its tick file."""
    require_empty(folder)
    sessions = Calendars().sessions("XNYS", utc_day(ended_by_ns) - timedelta(days=14), utc_day(ended_by_ns))
    base, first = [each for each in sessions if each.close_ns <= ended_by_ns][-2:]
    day = base.day
    trades = (f"{format_instant(first.open_ns + at * SECOND_NS)},{symbol},{price}\n" for at, symbol, price in _TRADES)
    files = {
        "indices/example.toml": _DEFINITION.format(base_date=day),
        "streamer.toml": SETTINGS,
        "instruments.csv": "symbol,exchange,currency,country\nACME,XNYS,USD,US\nBOLT,XNAS,USD,US\nCRWN.L,XLON,GBp,GB\n",
        "compositions.csv": "index,date,symbol,weight\n"
        f"example,{day},ACME,0.5\nexample,{day},BOLT,0.3\nexample,{day},CRWN.L,0.2\n",
        "closes.csv": f"date,symbol,close\n{day},ACME,100\n{day},BOLT,50\n{day},CRWN.L,2500\n"
        f"{first.day},ACME,102\n{first.day},BOLT,49.9\n{first.day},CRWN.L,2510\n",
        "fixings.csv": f"date,pair,rate\n{day},GBPUSD,1.25\n{first.day},GBPUSD,1.25\n",
        "actions.csv": "ex_date,symbol,type,amount,currency,new,held,rights,price,other\n",
        "withholding.csv": "country,rate\nUS,0.3\nGB,0\n",
        "ticks/example.csv": "ts,symbol,price\n" + "".join(trades),
    }
    for name, text in files.items():
        with replacing(folder / name) as scratch:
            scratch.write_text(text, encoding="utf-8")
    return folder / "ticks/example.csv"
