"""Writes small books for tests."""

from textwrap import dedent

from streamer.book.load import load_book

DEFINITION = """
name = "Test"
currency = "USD"
base_date = 2024-03-22
base_value = 1000
calendar = "XNYS"

[tickers]
price = "T"

[rounding]
level = 6
"""

# From the close of Friday 2024-03-22: 5 shares of A at 100 and 10 of B at 50, so the divisor is 1.
FILES = {
    "indices/test.toml": DEFINITION,
    "instruments.csv": "symbol,exchange,currency,country\nA,XNYS,USD,US\nB,XNYS,USD,US\n",
    "compositions.csv": "index,date,symbol,shares\ntest,2024-03-22,A,5\ntest,2024-03-22,B,10\n",
    "closes.csv": "date,symbol,close\n2024-03-22,A,100\n2024-03-22,B,50\n",
}


def write_book(folder, files=None, **tables):
    """The book above, with `files` replaced by path and `tables` by name (`closes="..."`). `None` leaves one out."""
    contents = FILES | (files or {}) | {f"{name}.csv": text for name, text in tables.items()}
    for name, text in contents.items():
        if text is not None:
            path = folder / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(dedent(text).lstrip("\n"), encoding="utf-8")
    return folder


def make_book(folder, files=None, **tables):
    return load_book(write_book(folder, files, **tables))
