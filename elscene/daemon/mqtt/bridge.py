"""Turns messages into what the daemon does, and what it does into messages. It holds no connection."""

import json
import logging
from collections import deque
from collections.abc import Callable, Collection

from elscene.daemon.daemon import Daemon
from elscene.daemon.mqtt import home_assistant
from elscene.daemon.mqtt.node_sync import NodeSync
from elscene.engine.command_parser import VERBS, Request, RequestId, reply
from elscene.engine.playback_state import PlaybackState
from elscene.model.commands import CommandError, SetInput
from elscene.model.triggers import Trigger
from elscene.payloads import quote
from elscene.sources.mqtt.source import Listeners
from elscene.sources.mqtt.topics import OFFLINE, ONLINE, Topics, without_overlaps
from elscene.wording import quoted

_log = logging.getLogger("elscene")

_MOST_WAITING = 1000
_LONGEST_QUOTED_BYTES = 200


class Bridge:
    def __init__(self, daemon: Daemon, topics: Topics, discovery_prefix: str | None) -> None:
        """The daemon must be ready."""
        self.topics = topics
        self.outbox: deque[tuple[str, bytes]] = deque(maxlen=_MOST_WAITING)
        """Messages that are not retained. If they come faster than they go, the oldest are lost."""
        self.on_outgoing: Callable[[], None] = lambda: None
        self.must_subscribe = True
        self._daemon, self._prefix = daemon, discovery_prefix
        self._prepared = daemon.controller.prepared
        self._listeners = Listeners(self._prepared.show, topics.show)
        self.retained = self._listeners.retained
        self._node_sync = None if topics.node is None else NodeSync(daemon, topics.node)
        self._configs = self._describe_devices()
        self._published: dict[str, bytes] = {}
        self._warned_of: set[str] = set()
        self._own_topics = {topics.own(rest) for rest in ("status", "state", "reply", "sync")}
        self._own_topics |= {topics.shared(rest) for rest in (home_assistant.LIGHT_STATE, home_assistant.INPUTS_STATE)}
        daemon.on_change.append(self._follow_change)
        daemon.on_housekeeping.append(self._wake_if_uncertain)
        if self._node_sync:
            daemon.on_housekeeping.append(self._send_sync)
            daemon.on_step.append(self._node_sync.join)
            daemon.on_own_command += [self._node_sync.note_command, self._send_sync]

    @property
    def filters(self) -> set[str]:
        """Not `#`: while the echo of a reply awaits its acknowledgement, a broker's TCP holds the next command back."""
        own = [self.topics.shared(verb) for verb in (*VERBS, "input/+")] + [self.topics.own("status")]
        own += [f"{self._prefix}/status"] if self._prefix else []
        own += [self.topics.of_node("+", "sync")] if self._node_sync else []
        return without_overlaps([*own, *self._listeners.filters])

    def filters_to_ask_again(self, subscribed: Collection[str]) -> list[str]:
        """Gives the filters to subscribe to once more, so as to learn what the broker now retains."""
        return self.retained.filters_to_ask_again(subscribed, self._daemon.time.clock.now_ns())

    def connected(self) -> None:
        self._published.clear()
        self.outbox.clear()
        if self._node_sync:
            self._node_sync.join()
            self._send_sync()

    def changed_retained_messages(self) -> dict[str, bytes]:
        """The retained messages that differ from those last given. `online` comes last."""
        if self._node_sync and self._node_sync.is_listening:
            return {}
        self._daemon.refresh_state()
        state, topics = self._daemon.state, self.topics
        states = {topics.own("state"): state}
        if self._prefix:
            states[topics.shared(home_assistant.LIGHT_STATE)] = home_assistant.light_state(state)
            states[topics.shared(home_assistant.INPUTS_STATE)] = state["inputs"]
        wanted = self._configs | {topic: _encoded(content) for topic, content in states.items()}
        wanted[topics.own("status")] = ONLINE.encode()
        news = {topic: payload for topic, payload in wanted.items() if payload != self._published.get(topic)}
        self._published = wanted
        return news

    def final_messages(self) -> dict[str, bytes]:
        """Home Assistant's light is not turned off: it becomes unavailable, or is left to the other nodes."""
        dark = self._daemon.state | {"playing": [], "paused": False}
        return {self.topics.own("state"): _encoded(dark), self.topics.own("status"): OFFLINE.encode()}

    def receive(self, topic: str, payload: bytes, *, retained: bool) -> None:
        if topic in self._own_topics or topic in self._configs:
            # The will of an earlier connection, or a message that somebody cleared.
            if topic == self.topics.own("status") and payload != ONLINE.encode() and not retained:
                self._publish_again()
            return
        verb = topic.removeprefix(self.topics.shared(""))
        if verb != topic and (verb in VERBS or verb.startswith("input/")):
            self._receive_command(topic, verb, payload, retained=retained)
        elif self._node_sync and verb != topic and verb.startswith("node/") and verb.endswith("/sync"):
            if not retained and self._node_sync.hear(payload):
                self._send_sync()
            return
        elif topic == f"{self._prefix}/status" and not retained and payload.strip().lower() == ONLINE.encode():
            self._publish_again()
        playback = self._daemon.controller.playback
        all_heard = list(self._listeners.hear(topic, payload, retained=retained))
        if not all_heard and not retained and (causes := self._listeners.unmet(topic)):
            text = payload[:_LONGEST_QUOTED_BYTES].decode(errors="replace")
            _log.info("%s on %s does not fit %s", quote(text), quote(topic), quoted(causes))
        for heard in all_heard:
            self._receive_for_show(topic, heard)
            if not retained:
                self._note_heard(topic, payload, playback)
        self._wake_if_uncertain()

    def _wake_if_uncertain(self) -> None:
        if self.retained.has_uncertain_topics:
            self.on_outgoing()

    def _receive_command(self, topic: str, verb: str, payload: bytes, *, retained: bool) -> None:
        if retained:
            if topic not in self._warned_of and len(self._warned_of) < _MOST_WAITING:
                self._warned_of.add(topic)
                _log.warning("ignored the retained command on %s; send commands without `retain`", topic)
            return
        request, playback = Request(verb, payload), self._daemon.controller.playback
        try:
            command = request.read()
        except CommandError as refusal:
            self._reply(topic, request.id, str(refusal))
        else:
            own_id = request.id
            self._daemon.execute(command, lambda error: self._reply(topic, own_id, error))
        self._note_heard(topic, payload, playback)

    def _receive_for_show(self, topic: str, heard: Trigger | SetInput | CommandError) -> None:
        def complain(error: str | None) -> None:
            if error:
                self._reply(topic, None, error)

        if isinstance(heard, Trigger):
            self._daemon.fire(heard)
        elif isinstance(heard, SetInput):
            self._daemon.execute(heard, complain)
        else:
            complain(str(heard))

    def _note_heard(self, topic: str, payload: bytes, before: PlaybackState) -> None:
        if self._node_sync:
            self._node_sync.note_heard(topic, payload)
            if self._daemon.controller.playback is not before:
                self._node_sync.note_command()

    def _reply(self, topic: str, own_id: RequestId, error: str | None) -> None:
        if error and error != self._daemon.reloader.error:
            _log.warning("refused the message on %s: %s", quote(topic), error)
        self.outbox.append((self.topics.own("reply"), _encoded(reply(own_id, error))))
        self.on_outgoing()

    def _send_sync(self) -> None:
        if self._node_sync and (word := self._node_sync.news()):
            self.outbox.append((self.topics.own("sync"), word))
            self.on_outgoing()

    def _publish_again(self) -> None:
        self._published.clear()
        self.on_outgoing()

    def _follow_change(self) -> None:
        if self._prepared is not self._daemon.controller.prepared:
            self._prepared = self._daemon.controller.prepared
            self._listeners.switch_to(self._prepared.show)
            self._configs, self.must_subscribe = self._describe_devices(), True
            self._send_sync()
        elif self._daemon.node_mismatch:
            # The others may have refused a scene that is over before the next round of chores would tell them of it.
            self._send_sync()
        self.on_outgoing()

    def _describe_devices(self) -> dict[str, bytes]:
        if not self._prefix:
            return {}
        configs, announced = {}, self._daemon.announced
        for device_id, config in home_assistant.devices(
            self._prepared, self.topics, list(self._daemon.state["chips"])
        ).items():
            whole = home_assistant.withdrawing(config, announced.get(device_id, {}))
            announced[device_id] = {key: each["platform"] for key, each in whole["components"].items()}
            configs[f"{self._prefix}/device/{device_id}/config"] = _encoded(whole)
        return configs


def _encoded(content: object) -> bytes:
    return json.dumps(content, ensure_ascii=False).encode(errors="backslashreplace")
