"""Random books: two exchanges over Easter, suspensions, every action and treatment, and rebalances."""

from datetime import date, timedelta

from hypothesis import strategies as st

from streamer.model.actions import EXITS
from tests.eod.support import ACTIONS, FRIDAY, definition

DAYS = [day for offset in range(13) if (day := FRIDAY + timedelta(offset)).weekday() < 5]
LAST = date(2024, 4, 3)
# ANCHOR has no actions, so that something is always left.
MEMBERS = {"ANCHOR": "XNYS,USD,US", "A": "XNYS,USD,US", "B": "XNYS,USD,US", "L": "XLON,GBp,GB", "M": "XLON,EUR,GB"}
TREATMENTS = {
    "total_return": ["divisor", "dividend_points"],
    "split": ["adjust_shares", "keep_shares"],
    "rights": ["take_up", "keep_weight"],
    "spin_off": ["adjust_price", "add_child", "keep_weight"],
    "merger": ["redistribute", "to_acquirer", "terms"],
    "buyback": ["ignore", "adjust"],
}
# type,amount,currency,new,held,rights,price,other
NEUTRAL = [
    "split,,,2,1,,,",
    "split,,,1,3,,,",
    "stock_dividend,,,1,10,,,",
    "rights,,,1,4,,60,",
    "rights,,,1,4,,900,",
    "stock_and_rights,,,1,10,2,40,",
    "distribution,,,1,8,,9,",
    "spin_off,,,1,5,,7,NEW{row}",
    "spin_off,,,1,5000,,7,ANCHOR",
    "buyback,,,1,20,,130,",
    "merger,,,3,5,,,ANCHOR",
    "merger,,,,,,,",
    "delisting,,,,,,,",
    "nationalisation,,,,,,,",
    "rename,,,,,,,NEW{row}",
]
DIVIDENDS = ["dividend,1.5,,,,,,", "dividend,0.02,USD,,,,,", "special_dividend,2.5,,,,,,"]
LOSSES = ["bankruptcy,,,,,,,", "delisting,,,,,,20,"]
DECREMENTS = """
[[decrement]]
ticker = "TP"
underlying = "gross"
points = 50
[[decrement]]
ticker = "TQ"
underlying = "net"
percent = 5
"""


def _gone(actions, day):
    rows = (action.split(",") for action in actions)
    return {symbol for ex_date, symbol, kind, *_ in rows if ex_date <= day and kind in (*EXITS, "rename")}


@st.composite
def books(draw, kinds=(*NEUTRAL, *DIVIDENDS, *LOSSES), rounded=True):
    """Arguments for `write_book`."""
    random = draw(st.randoms(use_true_random=True))
    treatment = {name: random.choice(values) for name, values in TREATMENTS.items()}
    rounding = random.choice(["", "divisor = 6\nprice = 6\nfx = 6\n"]) if rounded else ""
    index = definition(rounding + DECREMENTS, **treatment).replace("XNYS", random.choice(["XNYS", "weekdays"]))
    actions = [
        f"{FRIDAY + timedelta(random.randint(1, 13))},{random.choice('ABLM')},{random.choice(kinds).format(row=row)}\n"
        for row in range(draw(st.integers(1, 8)))
    ]
    listings = MEMBERS | {f"NEW{row}": "XNYS,USD,US" for row in range(len(actions))}
    compositions = [f"test,{FRIDAY},{symbol},{random.randint(1, 900)},,\n" for symbol in MEMBERS]
    for day in random.sample([date(2024, 3, 26), date(2024, 3, 28), date(2024, 4, 2)], random.randint(0, 2)):
        symbols, fixing = ["ANCHOR", *random.sample("ABLM", 3)], random.choice(["", "2024-03-25"])
        symbols = [symbol for symbol in symbols if symbol not in _gone(actions, fixing or str(day))]
        compositions += [f"test,{day},{symbol},,{1 / len(symbols)},{fixing}\n" for symbol in symbols]
    closes = [
        f"{day},{symbol},{random.uniform(90, 110):.2f}\n"
        for day in DAYS
        for symbol in listings
        if day == FRIDAY or random.random() < 0.8
    ]
    fixings = [
        f"{day},{pair},{rate * random.uniform(0.98, 1.02):.5f}\n"
        for day in DAYS
        for pair, rate in (("GBPUSD", 1.26), ("USDEUR", 0.92))
        if day == FRIDAY or random.random() < 0.8
    ]
    return {
        "files": {"indices/test.toml": index},
        "instruments": "symbol,exchange,currency,country\n" + "".join(f"{s},{row}\n" for s, row in listings.items()),
        "compositions": "index,date,symbol,shares,weight,fixing\n" + "".join(compositions),
        "closes": "date,symbol,close\n" + "".join(closes),
        "fixings": "date,pair,rate\n" + "".join(fixings),
        "actions": ACTIONS + "".join(actions),
        "withholding": "country,rate\nUS,0.3\nGB,0\n",
    }
