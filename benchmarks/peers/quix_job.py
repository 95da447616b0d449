import uuid

from quixstreams import Application, message_context

from benchmarks.peers.job import CONSUMER, LEVELS, SERVERS, TICKS, IndexJob

job = IndexJob()
app = Application(
    SERVERS,
    consumer_group=uuid.uuid4().hex,
    auto_offset_reset="earliest",
    auto_create_topics=False,
    consumer_extra_config=CONSUMER,
    loglevel="WARNING",
)
ticks = app.dataframe(app.topic(TICKS))
levels = ticks.apply(lambda tick: job.take(message_context().partition, tick), expand=True)
levels.to_topic(app.topic(LEVELS), key=lambda level: level["ticker"].encode())
app.run(timeout=3, collect=False)
