"""The real servers do what the other tests take for granted."""

import asyncio
import os
import ssl
import subprocess
import sys
import uuid

import aiomqtt
import psycopg
import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.errors import KafkaError

from tests.support.commands import wait_for
from tests.support.mosquitto_server import Mosquitto
from tests.support.processes import ServerError, free_port, is_free

OCTOBER_2013_MS = 1_381_152_600_000


async def create_topic(kafka):
    name = uuid.uuid4().hex
    admin = AIOKafkaAdminClient(bootstrap_servers=kafka.address)
    await admin.start()
    try:
        await admin.create_topics([NewTopic(name, 1, 1)])
    finally:
        await admin.close()
    return name


async def test_a_group_reads_committed_transactions_and_not_aborted_ones(kafka):
    topic = await create_topic(kafka)
    async with AIOKafkaProducer(bootstrap_servers=kafka.address, transactional_id=topic) as producer:
        await producer.begin_transaction()
        await producer.send_and_wait(topic, b"aborted")
        await producer.abort_transaction()
        async with producer.transaction():
            await producer.send(topic, b"committed", timestamp_ms=OCTOBER_2013_MS)
    options = {"group_id": topic, "auto_offset_reset": "earliest", "isolation_level": "read_committed"}
    async with AIOKafkaConsumer(topic, bootstrap_servers=kafka.address, **options) as consumer:
        record = await consumer.getone()
        await consumer.commit()
        assert await consumer.committed(TopicPartition(topic, 0)) > record.offset
    assert (record.value, record.timestamp) == (b"committed", OCTOBER_2013_MS)


@pytest.mark.parametrize("mechanism", ["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"])
async def test_secure_kafka_takes_only_the_right_password(kafka, mechanism):
    async def log_in(password):
        producer = AIOKafkaProducer(
            bootstrap_servers=kafka.secure_address,
            security_protocol="SASL_SSL",
            ssl_context=ssl.create_default_context(cafile=kafka.ca_file),
            sasl_mechanism=mechanism,
            sasl_plain_username=kafka.username,
            sasl_plain_password=password,
        )
        try:
            await producer.start()
        finally:
            await producer.stop()

    await log_in(kafka.password)
    with pytest.raises(KafkaError):
        await log_in("wrong")


async def test_secure_mosquitto_takes_only_the_right_password(mosquitto):
    async def log_in(**credentials):
        tls = ssl.create_default_context(cafile=mosquitto.ca_file)
        async with aiomqtt.Client(mosquitto.host, mosquitto.secure_port, tls_context=tls, **credentials):
            pass

    await log_in(username=mosquitto.username, password=mosquitto.password)
    for credentials in ({}, {"username": mosquitto.username, "password": "wrong"}):
        with pytest.raises(aiomqtt.MqttError, match="Not authorized"):
            await log_in(**credentials)


async def test_a_killed_server_comes_back_on_its_port(own_mosquitto):
    own_mosquitto.kill()
    assert is_free(own_mosquitto.port)
    await asyncio.to_thread(own_mosquitto.start)
    async with aiomqtt.Client(own_mosquitto.host, own_mosquitto.port) as client:
        await client.publish("back", qos=1)


def test_a_port_that_one_process_handed_out_is_never_handed_out_by_another(pytestconfig):
    ours, script = free_port(), "import sys; from tests.support import processes as p;"
    script += "ours, spare = map(int, sys.argv[1:]); p._PORTS = [ours] * 999 + [spare]; print(p.free_port())"
    command = [sys.executable, "-c", script, str(ours), "0"]
    assert subprocess.check_output(command, cwd=pytestconfig.rootpath) == b"0\n"


def test_a_port_in_use_is_named(mosquitto, tmp_path):
    with pytest.raises(ServerError, match=f"{mosquitto.address}: the port is in use"):
        Mosquitto(tmp_path, mosquitto.port).start()


def test_each_postgres_url_is_an_empty_database(postgres, postgres_url):
    for url in (postgres_url, postgres.create_database()):
        with psycopg.connect(url) as connection:
            connection.execute("CREATE TABLE levels (level numeric)")
            assert connection.execute("SELECT count(*) FROM levels").fetchone() == (0,)


@pytest.mark.usefixtures("mosquitto")
def test_a_server_does_not_outlive_a_killed_parent(tmp_path, pytestconfig):
    script = (
        "import sys; from tests.support.mosquitto_server import Mosquitto;"
        "server = Mosquitto(sys.argv[1]).start(); print(server.port, flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, tmp_path], cwd=pytestconfig.rootpath, **pipes) as parent:
        port = int(parent.stdout.readline())
        assert not is_free(port)
        parent.kill()
    wait_for(lambda: is_free(port), "the orphan to end")


@pytest.mark.usefixtures("kafka", "mosquitto")
def test_the_brokers_command_serves_until_sigterm_and_leaves_nothing(tmp_path, pytestconfig):
    ports = free_port(), free_port()
    command = [sys.executable, "-m", "tests.support.brokers", f"--kafka-port={ports[0]}", f"--mqtt-port={ports[1]}"]
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(command, cwd=pytestconfig.rootpath, env=environment, stdout=subprocess.PIPE) as brokers:
        try:
            announced = brokers.stdout.readline().decode()
            assert not any(map(is_free, ports))
        finally:
            brokers.terminate()
    assert announced == "export STREAMER_KAFKA=127.0.0.1:{} STREAMER_MQTT=127.0.0.1:{}\n".format(*ports)
    assert brokers.returncode == 0
    assert all(map(is_free, ports))
    assert not list(tmp_path.iterdir())
