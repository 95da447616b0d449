"""The manual's links lead somewhere, and its examples are valid."""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from streamer.model.definitions import IndexDefinition
from streamer.model.settings import Settings
from tests.support.commands import streamer

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_books_examples_are_valid_and_show_the_defaults():
    definition, settings, calendars = map(tomllib.loads, blocks("book.md", "toml"))
    assert IndexDefinition(id="example", **definition).all_tickers == ("EXHC", "EXHCT", "EXHCN", "EXHCD")
    assert len(Settings(**calendars).calendars.overrides) == 2
    del settings["kafka"]["replication"], settings["kafka"]["tls"], settings["ledger"]
    assert Settings(**settings) == Settings()


def test_the_python_example(tmp_path):
    streamer("init", tmp_path / "mybook")
    done = subprocess.run(
        [sys.executable, "-c", *blocks("python.md", "python")], cwd=tmp_path, capture_output=True, text=True
    )
    # Half of the index is up 1%, and three tenths of it 0.5%.
    assert done.stdout.splitlines()[0].endswith("EXMP 1006.5 firm"), done.stderr
