"""`elscene send`."""

import asyncio
import json
import time
from collections.abc import Mapping

from elscene.cli.output import say
from elscene.daemon.mqtt.broker import Access, Broker, find_broker
from elscene.daemon.mqtt.remote import Answers, reaching


def send(access: Access, show: str | None, patience_s: float, verb: str, fields: Mapping[str, object]) -> int:
    """Gives the exit status."""
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        answers = runner.run(_ask(find_broker(access), show, patience_s, verb, fields))
    if verb == "state":
        for node, state in answers.items():
            print(json.dumps(({} if node is None else {"node": node}) | state))
        return 0
    errors = {node: reply.get("error") for node, reply in answers.items() if not reply.get("ok")}
    all_agree = len(errors) == len(answers) and len(set(map(str, errors.values()))) == 1
    for node, error in list(errors.items())[: 1 if all_agree else None]:
        say(("error", "bold red"), (f": {error}" if all_agree else f": on the node `{node}`: {error}", "bold"))
    return 1 if errors else 0


async def _ask(broker: Broker, show: str | None, patience_s: float, verb: str, fields: Mapping[str, object]) -> Answers:
    async with reaching(broker, show, patience_s) as remote:
        if verb == "state":
            return await remote.state()
        if isinstance(wait_s := fields.get("in"), float):
            fields = {key: value for key, value in fields.items() if key != "in"} | {"at": time.time() + wait_s}
        return await remote.command(verb, fields)
