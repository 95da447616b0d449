"""What the service says of a book that changes under it."""

import pytest

from streamer.service.live.book_watch import BookWatch
from tests.support.books import write_book

CLOSURE = "[[calendars.overrides]]\nexchange = 'XNYS'\ndate = 2024-03-26\nclosed = true"


@pytest.mark.parametrize(
    ("settings", "named"), [(CLOSURE, []), ("[service]\nfirm_from = 0.5\ngrace = '1s'", [["service.grace"]])]
)
async def test_only_a_setting_that_needs_a_restart_draws_a_warning(tmp_path, caplog, settings, named):
    watch = BookWatch(write_book(tmp_path))
    (tmp_path / "streamer.toml").write_text(settings)
    await watch._reload()
    warnings = [each for each in caplog.records if each.name.endswith("book_watch") and each.levelname == "WARNING"]
    assert (watch.error, [each.settings for each in warnings]) == (None, named)
