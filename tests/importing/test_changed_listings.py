"""Downloads of a share whose symbol or quote currency has changed."""

import pytest

from tests.eod.support import ACTIONS as HEADER
from tests.importing.support import ISHARES, NASDAQ, TRADED, YFINANCE
from tests.replay.support import save

RENAMED = "2024-03-22,OLD,rename,,,,,,,ACME\n"
OLD_SPLIT = "2024-03-21,OLD,split,,,2,1,,,\n"


def start(desk, instruments, actions, closes=""):
    save(desk.book, "instruments.csv", "symbol,exchange,currency\n" + "\n".join(instruments.split()) + "\n")
    save(desk.book, "actions.csv", HEADER + actions)
    save(desk.book, "closes.csv", "date,symbol,close\n" + closes)


class TestAfterARename:
    BOTH = "OLD,XNYS,USD ACME,XNYS,USD"

    def test_a_split_under_the_former_symbol_is_undone(self, desk):
        start(desk, self.BOTH, OLD_SPLIT + RENAMED)
        assert "ACME until 2024-03-21 is OLD" in desk.prices({"ACME.csv": NASDAQ})
        assert (desk.closes("OLD"), desk.closes("ACME")) == (TRADED[:4], TRADED[4:])
        assert "Nothing changed" in desk.prices({"ACME.csv": NASDAQ})

    def test_each_action_is_filed_once_under_the_symbol_of_its_day(self, desk):
        start(desk, self.BOTH, OLD_SPLIT + RENAMED)
        desk.prices({"ACME.csv": YFINANCE})
        assert desk.rows("actions", "symbol", "type", "amount")[2:] == [("OLD", "dividend", "2.0")]

    def test_the_former_symbols_closes_are_compared(self, desk):
        start(desk, self.BOTH, RENAMED, "2024-03-18,OLD,100\n")
        assert "split of 2 for 1" in desk.prices({"ACME.csv": NASDAQ}, status=2)

    def test_a_split_under_the_later_symbol_is_undone(self, desk):
        actions = "2024-03-20,OLD,rename,,,,,,,ACME\n2024-03-21,ACME,split,,,2,1,,,\n"
        start(desk, self.BOTH, actions, "2024-03-20,ACME,104\n")
        desk.prices({"OLD.csv": "Date,Close/Last\n03/19/2024,$51.00\n03/18/2024,$50.00\n"})
        assert desk.closes("OLD") == TRADED[:2]

    def test_two_renames_of_one_day_are_followed(self, desk):
        actions = OLD_SPLIT + "2024-03-22,OLD,rename,,,,,,,MID\n2024-03-22,MID,rename,,,,,,,ACME\n"
        start(desk, self.BOTH + " MID,XNYS,USD", actions)
        desk.prices({"ACME.csv": NASDAQ})
        assert (desk.closes("OLD"), desk.closes("MID")) == (TRADED[:4], [])

    def test_a_download_that_runs_on_under_the_former_symbol_is_refused(self, desk):
        start(desk, self.BOTH, RENAMED)
        assert "OLD became ACME on 2024-03-22" in desk.prices({"OLD.csv": NASDAQ}, status=2)

    def test_the_earlier_owner_of_a_symbol_is_another_security(self, desk):
        start(desk, self.BOTH, OLD_SPLIT + RENAMED)
        desk.prices({"all.csv": "date,symbol,close\n2024-03-20,ACME,7\n2024-03-20,OLD,104\n2024-03-22,ACME,52\n"})
        said = desk.prices({"ACME.csv": "Date,Close/Last\n03/19/2024,$7.10\n"})
        assert "taken for another security" in said
        assert (desk.closes("OLD"), desk.closes("ACME")) == ([104], [7.1, 7, 52])


class TestAfterACurrencyChange:
    TO_DOLLARS = "2024-03-21,ACME,currency_change,,USD,,,,,EUR\n"
    TO_POUNDS = "2024-03-21,ACME,currency_change,,GBP,,,,,\n"

    @pytest.mark.parametrize("listed", ["EUR", "USD"])
    def test_each_close_is_in_the_currency_of_its_day(self, desk, listed):
        start(desk, f"ACME,XNYS,{listed}", self.TO_DOLLARS)
        before, after = ({"ACME.csv": f"Date,Close\n2024-03-{day},50\n"} for day in (20, 21))
        assert "are in USD, but it is quoted in EUR" in desk.prices(before, "--currency", "USD", status=2)
        assert "are in EUR, but it is quoted in USD" in desk.prices(after, "--currency", "EUR", status=2)
        assert "may have converted" in desk.prices(before, status=2)
        desk.prices(before, "--currency", "EUR")
        desk.prices(after)
        assert desk.closes() == [50, 50]

    def test_a_download_across_the_change_is_refused(self, desk):
        start(desk, "ACME,XNYS,USD", self.TO_DOLLARS)
        assert "quoted in EUR before 2024-03-21" in desk.prices({"ACME.csv": YFINANCE}, status=2)

    def test_a_table_may_name_each_rows_currency(self, desk):
        start(desk, "ACME,XNYS,USD", self.TO_DOLLARS)
        desk.prices({"ACME.csv": "Date,Close,Currency\n2024-03-20,46,EUR\n2024-03-21,50,USD\n"})
        assert desk.closes() == [46, 50]

    def test_a_change_that_cannot_be_read_stops_the_import(self, desk):
        start(desk, "ACME,XNYS,USD", self.TO_DOLLARS.replace("EUR", "euro"))
        said = desk.prices({"ACME.csv": "Date,Close\n2024-03-20,46\n"}, "--adjusted", "none", status=2)
        assert "'euro' is not a currency" in said

    def test_pence_are_not_compared_with_pounds(self, desk):
        start(
            desk, "ACME,XLON,GBp", self.TO_POUNDS + "2024-03-22,ACME,dividend,40,GBp,,,,,\n", "2024-03-20,ACME,2500\n"
        )
        file = "Date,Close,Adj Close,Dividends\n2024-03-21,2510,2470,0\n2024-03-22,2480,2480,40\n"
        desk.run("prices", {"ACME.csv": file}, "--currency", "GBp")
        assert (desk.closes(), len(desk.actions())) == ([2500, 25.1, 24.8], 2)

    def test_a_consolidation_on_the_same_day_is_not_thought_to_count_twice(self, desk):
        start(desk, "ACME,XLON,GBp", self.TO_POUNDS + "2024-03-21,ACME,split,,,1,100,,,\n", "2024-03-20,ACME,5\n")
        desk.run("prices", {"ACME.csv": "Date,Close\n2024-03-21,5.1\n"}, "--currency", "GBP")
        assert desk.closes() == [5, 5.1]

    def test_a_funds_price_is_in_the_currency_of_its_day(self, desk):
        start(desk, "ACME,XNYS,EUR", self.TO_DOLLARS)
        desk.run("holdings", {"fund.csv": ISHARES}, "--index", "fund")
        assert desk.closes() == [52]

    def test_a_funds_price_is_in_the_unit_of_its_day(self, desk):
        start(desk, "ACME,XLON,GBp", self.TO_POUNDS)
        file = "As of,2024-03-22\nTicker,Shares,Currency,Local Price\nACME,10,GBP,25\n"
        desk.run("holdings", {"fund.csv": file}, "--index", "fund", "--currency", "GBP")
        assert desk.closes() == [25]
