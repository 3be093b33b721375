"""Turns messages into what the daemon does, and what it does into messages. It holds no connection."""

import json
import logging
from collections import deque
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial

from elscene.daemon.daemon import Daemon
from elscene.daemon.mqtt import home_assistant
from elscene.daemon.mqtt.node_sync import NodeSync
from elscene.daemon.reported_state import state_as_json
from elscene.engine.command_parser import VERBS, Request, RequestId, is_verb, reply
from elscene.engine.playback_state import PlaybackState
from elscene.engine.rule_chains import Chain
from elscene.errors import CommandError
from elscene.model.commands import MaintenanceCommand, Publish
from elscene.payloads import quote
from elscene.sources.events import Event
from elscene.sources.mqtt.source import MqttSource
from elscene.sources.mqtt.topics import OFFLINE, ONLINE, Topics, without_overlaps

_log = logging.getLogger("elscene")

_MAX_WAITING = 1000
# The zones' names are saved beside the devices' components, under this key, which is no device's id.
_ZONES = "zones"


class Bridge:
    """The daemon's MQTT adapter. A `Connection` gives it the messages that come, and sends those that it has."""

    def __init__(self, daemon: Daemon, topics: Topics, discovery_prefix: str | None) -> None:
        """The daemon must be ready."""
        self.topics = topics
        self.outbox: deque[tuple[str, bytes]] = deque(maxlen=_MAX_WAITING)
        """The messages to send that are not retained. If they come faster than they go, the oldest are lost."""
        self.rule_messages: deque[Publish] = deque(maxlen=_MAX_WAITING)
        """The messages of the show's rules that are to be sent. They outlast a lost connection."""
        self.on_outgoing: Callable[[], None] = lambda: None
        """It is called when there may be something to publish or to subscribe to."""
        self.must_subscribe = True
        self.node_sync = None if topics.node is None else NodeSync(daemon, topics.node)
        self._daemon = daemon
        self._prefix = discovery_prefix
        self._prepared = daemon.prepared
        self._source = daemon.event_source(MqttSource)
        self.retained = self._source.retained
        self._configs = self._describe_devices()
        self._zone_topics = self._note_zone_topics()
        self._published: dict[str, bytes] = {}
        self._warned_of: set[str] = set()
        self._own_topics = {topics.own(rest) for rest in ("status", "state", "reply", "sync")}
        self._own_topics |= {topics.shared(rest) for rest in (home_assistant.LIGHT_STATE, home_assistant.INPUTS_STATE)}
        daemon.on_change.append(self._follow_change)
        daemon.on_housekeeping.append(self._wake_if_uncertain)
        daemon.observers.on_refusal.append(partial(self._queue_reply, None))
        daemon.observers.on_publish.append(self._publish)
        while daemon.early_messages:
            self._publish(*daemon.early_messages.popleft())
        if self.node_sync:
            daemon.on_housekeeping.append(self.send_sync)
            daemon.on_clock_step.append(self.node_sync.join)
            daemon.on_local_change += [self.node_sync.note_local_change, lambda before: self.send_sync()]
            daemon.on_timecode_change.append(self.send_sync)
            daemon.is_new_event = self.node_sync.events.is_new

    @property
    def filters(self) -> set[str]:
        """The topic filters to subscribe to.

        `#` would hear the daemon's own replies, and while such an echo awaits its acknowledgement, a broker's TCP holds
        the next command back.
        """
        own = [self.topics.shared(verb) for verb in (*VERBS, "input/+", "zone/+")] + [self.topics.own("status")]
        own += [f"{self._prefix}/status"] if self._prefix else []
        own += [self.topics.of_node("+", "sync")] if self.node_sync else []
        return without_overlaps([*own, *self._source.filters])

    def filters_to_ask_again(self, subscribed: Collection[str]) -> list[str]:
        """Returns the filters to subscribe to once more, so as to learn what the broker now retains."""
        return self.retained.filters_to_ask_again(subscribed, self._daemon.clock.now_ns())

    def connected(self) -> None:
        """Notes a new connection, on which everything must be published afresh."""
        self._published.clear()
        self.outbox.clear()
        if self.node_sync:
            self.node_sync.join()
            self.send_sync()

    def changed_retained_messages(self) -> dict[str, bytes]:
        """Returns the retained messages that differ from those that it last returned. `online` comes last."""
        if self.node_sync and self.node_sync.is_listening:
            return {}
        self._daemon.refresh_state()
        state = self._daemon.state
        topics = self.topics
        states: dict[str, object] = {topics.own("state"): state_as_json(state)}
        if self._prefix:
            states |= home_assistant.states(state, self._prepared.show, topics)
        wanted = self._configs | {topic: _encoded(content) for topic, content in states.items()}
        wanted |= {topic: b"" for topic in self._zone_topics if topic not in wanted}
        wanted[topics.own("status")] = ONLINE.encode()
        changed = {topic: payload for topic, payload in wanted.items() if payload != self._published.get(topic)}
        self._published = wanted
        return changed

    def final_messages(self) -> dict[str, bytes]:
        """Returns what to publish at the end. Home Assistant's light is not turned off: it becomes unavailable."""
        dark = replace(
            self._daemon.state, playing=(), paused=False, upcoming=(), dmx={}, controls=(), timecodes={}, troubles=()
        )
        return {self.topics.own("state"): _encoded(state_as_json(dark)), self.topics.own("status"): OFFLINE.encode()}

    def receive(self, topic: str, payload: bytes, *, retained: bool) -> None:
        if topic in self._own_topics or topic in self._configs or topic in self._zone_topics:
            # This is the will of an earlier connection, or a message that somebody cleared.
            if topic == self.topics.own("status") and payload != ONLINE.encode() and not retained:
                self._publish_again()
            return
        verb = topic.removeprefix(self.topics.shared(""))
        chain = self._daemon.chain_of(topic, payload)
        if verb != topic and is_verb(verb):
            self._receive_command(topic, verb, payload, chain, retained=retained)
        elif self.node_sync and verb != topic and verb.startswith("node/") and verb.endswith("/sync"):
            if not retained and self.node_sync.receive(payload):
                self.send_sync()
            return
        elif topic == f"{self._prefix}/status" and not retained and payload.strip().lower() == ONLINE.encode():
            self._publish_again()
        before = self._daemon.playback

        def finish(errors: list[str]) -> None:
            for error in errors:
                self._reply(topic, None, error)
            if not retained:
                self._note_heard(topic, payload, before)

        self._daemon.dispatch(Event(MqttSource.kind, topic, payload, retained), finish, chain)
        self._wake_if_uncertain()

    def send_sync(self) -> None:
        """Queues what it is this node's turn to publish, and its message to the others if it has anything new."""
        if self.node_sync and (due := self.node_sync.messages_to_publish()):
            self.rule_messages += due
            self.on_outgoing()
        if self.node_sync and (message := self.node_sync.next_message()):
            self.outbox.append((self.topics.own("sync"), message))
            self.on_outgoing()

    def _wake_if_uncertain(self) -> None:
        if self.retained.has_uncertain_topics:
            self.on_outgoing()

    def _receive_command(self, topic: str, verb: str, payload: bytes, chain: Chain, *, retained: bool) -> None:
        if retained:
            if topic not in self._warned_of and len(self._warned_of) < _MAX_WAITING:
                self._warned_of.add(topic)
                _log.warning("ignored the retained command on %s; send commands without `retain`", topic)
            return
        request = Request(verb, payload)
        before = self._daemon.playback

        def finish(error: str | None) -> None:
            self._reply(topic, request.id, error)
            self._note_heard(topic, payload, before)

        try:
            command = request.read()
        except CommandError as refusal:
            finish(str(refusal))
            return
        if isinstance(command, MaintenanceCommand):
            self._daemon.submit(command, partial(self._reply, topic, request.id))
            self._note_heard(topic, payload, before)
        else:
            self._daemon.submit(command, finish, chain)

    def _publish(self, message: Publish, rule: str) -> None:
        if self.node_sync and not self._daemon.hears_alone:
            self.node_sync.publishing.offer(message, rule)
            self.send_sync()
        else:
            self.rule_messages.append(message)
            self.on_outgoing()

    def _queue_reply(self, own_id: RequestId, error: str | None) -> None:
        self.outbox.append((self.topics.own("reply"), _encoded(reply(own_id, error))))
        self.on_outgoing()

    def _note_heard(self, topic: str, payload: bytes, before: PlaybackState) -> None:
        if self.node_sync:
            self.node_sync.note_heard(topic, payload)
            if self._daemon.playback is not before:
                self.node_sync.note_command()

    def _reply(self, topic: str, own_id: RequestId, error: str | None) -> None:
        if error and error != self._daemon.reload_error:
            _log.warning("refused the message on %s: %s", quote(topic), error)
        self._queue_reply(own_id, error)

    def _publish_again(self) -> None:
        self._published.clear()
        self.on_outgoing()

    def _follow_change(self) -> None:
        if self._prepared is not self._daemon.prepared:
            self._prepared = self._daemon.prepared
            self._configs = self._describe_devices()
            self._zone_topics = self._note_zone_topics()
            self.must_subscribe = True
            self.send_sync()
        elif self._daemon.node_mismatch:
            # The others may have refused a scene that is over before the next housekeeping would tell them of it.
            self.send_sync()
        self.on_outgoing()

    def _describe_devices(self) -> dict[str, bytes]:
        if not self._prefix:
            return {}
        configs = {}
        announced = self._daemon.announced
        for device_id, config in home_assistant.devices(
            self._prepared, self.topics, list(self._daemon.state.chips)
        ).items():
            whole = home_assistant.withdrawing(config, announced.get(device_id, {}))
            newest_first = config["components"] | whole["components"]
            announced[device_id] = {key: each["platform"] for key, each in newest_first.items()}
            configs[f"{self._prefix}/device/{device_id}/config"] = _encoded(whole)
        return configs

    def _note_zone_topics(self) -> list[str]:
        """Returns the zones' state topics, and those of zones that are gone. They are saved, to outlast a restart."""
        if not self._prefix:
            return []
        announced = self._daemon.announced
        zones = self._prepared.show.zones
        gone = [name for name in announced.get(_ZONES, {}) if name not in zones]
        announced[_ZONES] = dict.fromkeys([*zones, *gone[: home_assistant.MAX_WITHDRAWN]], "light")
        return [home_assistant.zone_state_topic(self.topics, name) for name in announced[_ZONES]]


def _encoded(content: object) -> bytes:
    return json.dumps(content, ensure_ascii=False).encode(errors="backslashreplace")
