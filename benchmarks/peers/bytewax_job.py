import bytewax.operators as op
import orjson
from bytewax.connectors.kafka import KafkaSink, KafkaSinkMessage, KafkaSource
from bytewax.dataflow import Dataflow
from bytewax.testing import run_main

from benchmarks.peers.job import CONSUMER, LEVELS, SERVERS, TICKS, IndexJob

job = IndexJob()


def value(messages):
    return [
        KafkaSinkMessage(level["ticker"].encode(), orjson.dumps(level))
        for message in messages
        for level in job.take(message.partition, orjson.loads(message.value))
    ]


flow = Dataflow("index")
ticks = op.input("ticks", flow, KafkaSource([SERVERS], [TICKS], tail=False, add_config=CONSUMER))
op.output("levels", op.flat_map_batch("value", ticks, value), KafkaSink([SERVERS], LEVELS))
run_main(flow)
