"""Which roles may share a Kafka topic."""

import pytest

from streamer import InputError
from tests.support.books import make_book


def test_output_may_not_go_to_an_input_topic(tmp_path):
    with pytest.raises(InputError, match=r"Ticks and rejects are both market\.ticks"):
        make_book(tmp_path, {"streamer.toml": 'kafka.topics.rejects = "market.ticks"'})


def test_ticks_and_rates_may_share_one(tmp_path):
    topics = make_book(tmp_path, {"streamer.toml": 'kafka.topics.fx = "market.ticks"'}).settings.topics
    assert topics.fx == topics.ticks
