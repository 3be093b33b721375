"""`elscene send`."""

import asyncio
import json
import time
from collections.abc import Mapping

from elscene.cli.messages import say
from elscene.daemon.http.client import HttpClient
from elscene.daemon.mqtt.broker_settings import Broker, BrokerOptions, find_broker
from elscene.daemon.mqtt.client import Answers, publish, reaching
from elscene.errors import ElsceneError


def send(
    way: BrokerOptions | HttpClient, show: str | None, patience_s: float, verb: str, fields: Mapping[str, object]
) -> int:
    """Gives the exit status."""
    if verb == "publish":
        _publish(way, str(fields["topic"]), str(fields.get("payload", "")))
        return 0
    if isinstance(way, HttpClient):
        answers = _ask_site(way, show, patience_s, verb, fields)
    else:
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
            answers = runner.run(_ask(find_broker(way), show, patience_s, verb, fields))
    if verb == "state":
        for node, state in answers.items():
            print(json.dumps(({} if node is None else {"node": node}) | state))
        return 0
    errors = {node: reply.get("error") for node, reply in answers.items() if not reply.get("ok")}
    all_agree = len(errors) == len(answers) and len(set(map(str, errors.values()))) == 1
    for node, error in list(errors.items())[: 1 if all_agree else None]:
        say(("error", "bold red"), (f": {error}" if all_agree else f": on the node `{node}`: {error}", "bold"))
    return 1 if errors else 0


def _publish(way: BrokerOptions | HttpClient, topic: str, payload: str) -> None:
    if isinstance(way, HttpClient):
        raise ElsceneError("`publish` needs a broker", "give --mqtt in place of --http")
    if not topic or not topic.isprintable() or "+" in topic or "#" in topic:
        raise ElsceneError(f"`{topic}` is not a topic to publish to", "write one with no `+` or `#`, such as home/door")
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        runner.run(publish(find_broker(way), topic, payload))


async def _ask(broker: Broker, show: str | None, patience_s: float, verb: str, fields: Mapping[str, object]) -> Answers:
    async with reaching(broker, show, patience_s) as remote:
        return await (remote.state() if verb == "state" else remote.command(verb, _dated(fields)))


def _ask_site(
    site: HttpClient, show: str | None, patience_s: float, verb: str, fields: Mapping[str, object]
) -> Answers:
    if show is not None:
        site.expect_show(show, patience_s)
    return {None: site.state(patience_s) if verb == "state" else site.command(verb, _dated(fields), patience_s)}


def _dated(fields: Mapping[str, object]) -> Mapping[str, object]:
    if isinstance(wait_s := fields.get("in"), float):
        return {key: value for key, value in fields.items() if key != "in"} | {"at": time.time() + wait_s}
    return fields
