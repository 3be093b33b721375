"""Sends one command to a running daemon, over MQTT or HTTP, and waits for the answers."""

import asyncio
import time
from collections.abc import Mapping
from pathlib import Path

from elscene.daemon.http.send_client import HttpClient, find_site
from elscene.daemon.mqtt.broker_settings import Broker, BrokerOptions, find_broker
from elscene.daemon.mqtt.send_client import Answers, publish, reaching
from elscene.errors import ElsceneError
from elscene.sources.mqtt.topics import check_topic
from elscene.web.address import find_token

Transport = BrokerOptions | HttpClient


def choose_transport(broker: BrokerOptions, http: str | None, token: str | None, token_file: Path | None) -> Transport:
    """Returns a client of the daemon's page if its URL is given, and otherwise the broker."""
    return find_site(http, find_token(token, token_file)) if http else broker


def ask_daemon(
    transport: Transport, show: str | None, timeout_s: float, verb: str, fields: Mapping[str, object]
) -> Answers:
    """Sends a command, or asks for the state if `verb` is "state", and returns each node's answer.

    A refusal is an answer. Raises `ElsceneError` if the daemon cannot be reached or does not answer in time.
    """
    if isinstance(transport, HttpClient):
        return _ask_over_http(transport, show, timeout_s, verb, fields)
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        return runner.run(_ask_over_mqtt(find_broker(transport), show, timeout_s, verb, fields))


def publish_message(transport: Transport, topic: str, payload: str) -> None:
    """Publishes one MQTT message. Raises `ElsceneError` if the transport is HTTP or the topic is not valid."""
    if isinstance(transport, HttpClient):
        raise ElsceneError("`publish` needs a broker", "give --mqtt in place of --http")
    check_topic(topic)
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        runner.run(publish(find_broker(transport), topic, payload))


async def _ask_over_mqtt(
    broker: Broker, show: str | None, timeout_s: float, verb: str, fields: Mapping[str, object]
) -> Answers:
    async with reaching(broker, show, timeout_s) as remote:
        return await (remote.state() if verb == "state" else remote.command(verb, _with_start_time(fields)))


def _ask_over_http(
    client: HttpClient, show: str | None, timeout_s: float, verb: str, fields: Mapping[str, object]
) -> Answers:
    if show is not None:
        client.expect_show(show, timeout_s)
    return {
        None: client.state(timeout_s) if verb == "state" else client.command(verb, _with_start_time(fields), timeout_s)
    }


def _with_start_time(fields: Mapping[str, object]) -> Mapping[str, object]:
    """Replaces a delay ("in") with a Unix time ("at"), so that all nodes start together."""
    if isinstance(wait_s := fields.get("in"), float):
        return {key: value for key, value in fields.items() if key != "in"} | {"at": time.time() + wait_s}
    return fields
