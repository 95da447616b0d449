"""Run Apache Kafka and Mosquitto on loopback until Ctrl-C or SIGTERM."""

import argparse
import signal
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from tests.support.kafka_server import Kafka
from tests.support.mosquitto_server import Mosquitto
from tests.support.processes import NotInstalled, ServerError

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def port(text):
    if not 0 < int(text) < 65536:
        raise ValueError(text)
    return int(text)


def _interrupt(*_):
    for number in _STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)  # make passes on a signal that we may have had already
    raise KeyboardInterrupt


def serve(kafka_port, mqtt_port, data):
    with ExitStack() as stack:
        folder = data or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="streamer-brokers-")))
        mosquitto = Mosquitto(folder / "mosquitto", mqtt_port, persistence=True)
        kafka = Kafka(folder / "kafka", kafka_port, heap="1g", quick_start=False)
        for server in (mosquitto, kafka):
            stack.callback(server.stop)
            server.start()
        print(f"export STREAMER_KAFKA={kafka.address} STREAMER_MQTT={mosquitto.address}", flush=True)
        fate = "kept" if data else "removed on exit"
        print(f"Ready; Ctrl-C stops both. Data and logs are in {folder} ({fate}).", file=sys.stderr)
        while mosquitto.running and kafka.running:
            time.sleep(0.5)
        raise (kafka if mosquitto.running else mosquitto).failure("exited")


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.support.brokers", description=__doc__)
    parser.add_argument("--kafka-port", type=port, default=9092)
    parser.add_argument("--mqtt-port", type=port, default=1883)
    parser.add_argument("--data", type=Path, metavar="DIR", help="keep topics and retained messages here between runs")
    options = parser.parse_args()
    for number in _STOP_SIGNALS:
        signal.signal(number, _interrupt)
    try:
        serve(options.kafka_port, options.mqtt_port, options.data)
    except KeyboardInterrupt:
        print("Stopped.", file=sys.stderr)
    except (NotInstalled, ServerError, OSError) as error:
        parser.exit(2, f"error: {error}\n")


if __name__ == "__main__":
    main()
