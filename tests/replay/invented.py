"""A small invented file in each format. 25 March 2024 is in summer time in New York, but not yet in Europe."""

import io
from datetime import date
from types import SimpleNamespace

import pyarrow as pa
import pyarrow.parquet

from tests.replay.support import zipped

T0 = 1_711_373_400_000_000_000  # 2024-03-25T13:30:00Z

NATIVE = """\
ts,symbol,price,size,type
2024-03-25T13:30:01.000000001Z,A,101.5,100,trade
2024-03-25T13:30:02Z,0700,1234.25,2000,trade
2024-03-25T20:00:05Z,A,102,300,close
"""
NATIVE_EVENTS = [
    "2024-03-25T13:30:01.000000001 A,101.5,100,trade",
    "2024-03-25T13:30:02 0700,1234.25,2000,trade",
    "2024-03-25T20:00:05 A,102,300,close",
]
JSON_LINES = f"""\
{{"symbol": "A", "ts": {T0 + 1_000_000_001}, "price": 101.5, "size": 100}}
{{"symbol": "0700", "ts": {T0 + 2_000_000_000}, "price": 1234.25, "size": 2000}}
{{"symbol": "A", "ts": {T0 + 23_405_000_000_000}, "price": 102, "size": 300, "type": "close"}}
"""
LEAN = """\
30000000,1000000,100,P,2000,0
34201000,1015000,100,N,1,0
34202000,1016000,7,Q,80000001,0
34203000,1990000,100,D,1,1
34204000,990000,900,D,100000,0
57600100,1021000,100,P,1000000,0
57605000,1020000,5000,N,80,0
57605001,1020000,5000,N,1000000,0
"""
TAQ = """\
Time|Exchange|Symbol|Sale Condition|Trade Volume|Trade Price|Trade Correction Indicator|Source of Trade
093001000000001|N|A| O  |900|101.5|00|C
093002000000000|D|A|   B|500|99|00|C
093003000000000|K|A|    |100|150|08|C
093004000000000|K|A|    |100|101.75|01|C
093009000000000|K|A|    |100|150|10|C
093010000000000|K|A|    |100|110|12|C
160000100000000|P|A|   M|100|102.1|00|C
160005000000000|N|A| 6  |800|102|00|C
160005000000001|N|A|   M|800|102|00|C
161000000000000|N|A| 9  |0|102.05|00|C
093001500000000|Q|C B|@  B|200|.75|00|N
093001600000000|Q|C B|@  I|3|.76|00|N
END|20240325|12|||||
"""
WRDS = """\
DATE,TIME_M,EX,SYM_ROOT,SYM_SUFFIX,TR_SCOND,SIZE,PRICE,TR_CORR
20240325,9:30:01.000000001,N,A,,O,900,101.5,00
20240325,9:30:02.5,Z,C,B,F,100,402,00
20240325,9:30:03.0,D,C,B,4 B,100,390,00
20240325,16:00:05.0,N,A,,6,800,102,00
"""
POLYGON = f"""\
ticker,conditions,correction,exchange,participant_timestamp,price,sip_timestamp,size
A,"14,41",0,19,{T0},101.5,{T0 + 1_000_000_001},100
A,"14,37",0,19,{T0},101.6,{T0 + 2_000_000_000},3
A,,8,4,{T0},150,{T0 + 3_000_000_000},100
A,"8,41",0,11,{T0},102.1,{T0 + 23_401_000_000_000},100
A,"8,41",0,10,{T0},102,{T0 + 23_405_000_000_000},800
"""
_DATABENTO = "ts_recv,ts_event,rtype,publisher_id,instrument_id,action,side,price,size,symbol\n"
DATABENTO_RAW = f"{_DATABENTO}{T0 + 9},{T0 + 1},1,2,77,T,B,101500000000,100,A\n{T0 + 9},{T0 + 2},1,2,77,A,B,9,5,A\n"
DATABENTO_PRETTY = f"{_DATABENTO}2024-03-25T13:30:00.000000009Z,2024-03-25T13:30:00.000000001Z,1,2,77,T,B,101.5,100,A\n"
DATABENTO_EVENTS = ["2024-03-25T13:30:00.000000001 A,101.5,100,trade"]
LSEG = """\
#RIC,Domain,Date-Time,GMT Offset,Type,Price,Volume,Bid Price
X.PA,Market Price,2024-03-25T08:00:01.5Z,+1,Trade,23.25,21,
X.PA,Market Price,2024-03-25T08:00:01.5Z,+1,Trade,23.25,21,
X.PA,Market Price,2024-03-25T08:00:02.0Z,+1,Quote,,,23.2
X.PA,Market Price,2024-03-25T08:00:03.0Z,+1,Trade,,500,
"""
ECB = """\
Date,USD,JPY,CYP,CZK,DKK,GBP,HUF,PLN,
2024-04-02,1.07,N/A,N/A,N/A,N/A,0.85,N/A,N/A,
2024-03-25,1.08,164,N/A,N/A,N/A,N/A,N/A,N/A,
"""


def parquet(**columns):
    file = io.BytesIO()
    pyarrow.parquet.write_table(pa.table(columns), file)
    return file.getvalue()


def dbn(*, with_symbols=True):
    import databento_dbn as dbn

    interval = SimpleNamespace(start_date=date(2024, 3, 25), end_date=date(2024, 3, 26), symbol="77")
    metadata = dbn.Metadata(
        dataset="XNAS.ITCH",
        start=T0,
        stype_in=dbn.SType.RAW_SYMBOL,
        stype_out=dbn.SType.INSTRUMENT_ID,
        schema=dbn.Schema.TRADES,
        symbols=["A"],
        mappings=[SimpleNamespace(raw_symbol="A", intervals=[interval])] * with_symbols,
    )
    trade = dbn.TradeMsg(2, 77, T0 + 1, 101_500_000_000, 100, dbn.Action.TRADE, dbn.Side.BID, 0, T0 + 9)
    return metadata.encode() + bytes(trade)


# By file name: the contents, and the events worked out by hand, with A listed on XNYS.
FILES = {
    "native.csv": (NATIVE, NATIVE_EVENTS),
    "native.jsonl": (JSON_LINES, NATIVE_EVENTS),
    "native.parquet": (
        parquet(
            ts=pa.array([T0 + 1_000_000_001, T0 + 2 * 10**9, T0 + 23_405 * 10**9], pa.timestamp("ns", "Asia/Tokyo")),
            symbol=pa.array(["A", "0700", "A"]).dictionary_encode(),
            price=[101.5, 1234.25, 102],
            size=[100, 2000, 300],
            type=[None, "trade", "close"],
        ),
        NATIVE_EVENTS,
    ),
    "tick/a/20240325_trade.zip": (
        zipped({"20240325_a_Trade_Tick.csv": LEAN}),
        ["2024-03-25T13:30:01 A,101.5,100,trade", "2024-03-25T20:00:05 A,102,5000,close"],
    ),
    "oanda/tick/eurusd/20240325_quote.zip": (
        zipped({"20240325_eurusd_tick_quote.csv": "1500,1.08,1.0802\n"}),
        ["2024-03-25T00:00:01.5 EURUSD,1.0801,,rate"],
    ),
    "fxcm/20240325_eurusd_tick_quote.csv": ("1500,1.08,1.0802\n", ["2024-03-25T05:00:01.5 EURUSD,1.0801,,rate"]),
    "EQY_US_ALL_TRADE_20240325": (
        TAQ,
        [
            "2024-03-25T13:30:01.000000001 A,101.5,900,trade",
            "2024-03-25T13:30:01.5 C.B,0.75,200,trade",
            "2024-03-25T13:30:04 A,101.75,100,trade",
            "2024-03-25T20:00:05 A,102,800,close",
            "2024-03-25T20:10:00 A,102.05,0,close",
        ],
    ),
    "wrds.csv": (
        WRDS,
        [
            "2024-03-25T13:30:01.000000001 A,101.5,900,trade",
            "2024-03-25T13:30:02.5 C.B,402,100,trade",
            "2024-03-25T20:00:05 A,102,800,close",
        ],
    ),
    "polygon.csv": (
        POLYGON,
        [
            "2024-03-25T13:30:01.000000001 A,101.5,100,trade",
            "2024-03-25T20:00:01 A,102.1,100,trade",
            "2024-03-25T20:00:05 A,102,800,close",
        ],
    ),
    "databento.raw.csv": (DATABENTO_RAW, DATABENTO_EVENTS),
    "databento.pretty.csv": (DATABENTO_PRETTY, DATABENTO_EVENTS),
    "trades.dbn": (dbn(), DATABENTO_EVENTS),
    "lseg.csv": (LSEG, ["2024-03-25T08:00:01.5 X.PA,23.25,21,trade"] * 2),
    "finam.csv": (
        "<TICKER>;<PER>;<DATE>;<TIME>;<LAST>;<VOL>\r\nXXXX;0;20240325;095943;150.570000000;490\r\n",
        ["2024-03-25T06:59:43 XXXX,150.57,490,trade"],
    ),
    "DAT_ASCII_GBPUSD_T_202407.csv": (
        "20240701 000003660,1.2600,1.2602,0\n",
        ["2024-07-01T05:00:03.66 GBPUSD,1.2601,,rate"],
    ),
    "usd_jpy quotes.csv": (
        "timestamp,bid,ask\n2024-03-25 22:00:00.295000+00:00,151.25,151.3\n",
        ["2024-03-25T22:00:00.295 USDJPY,151.275,,rate"],
    ),
    "eurofxref-hist.csv": (
        ECB,
        [
            "2024-03-25T13:15:00 EURUSD,1.08,,fixing",
            "2024-03-25T13:15:00 EURJPY,164,,fixing",
            "2024-04-02T12:15:00 EURUSD,1.07,,fixing",
            "2024-04-02T12:15:00 EURGBP,0.85,,fixing",
        ],
    ),
}
