"""The kinds of event source and of live source. The language, the editor, the engine and `rehearse` read them here."""

from elscene.model.dmx import ReceiverSettings
from elscene.model.settings import Settings
from elscene.model.sound import Microphone
from elscene.model.triggers import CLOCK_TRIGGERS
from elscene.sources.events import EventSource
from elscene.sources.gpio.buttons import ButtonSource
from elscene.sources.gpio.encoders import EncoderSource
from elscene.sources.live_values import LiveKinds, LiveSource
from elscene.sources.midi.source import MidiSource
from elscene.sources.mqtt.source import MqttSource
from elscene.sources.osc.source import OscSource
from elscene.sources.timecode.source import TimecodeSource

EVENT_SOURCES: dict[str, type[EventSource]] = {}
TRIGGER_KINDS: dict[str, type[Settings]] = dict(CLOCK_TRIGGERS)
"""The settings of each word that can follow `when`."""
FEED_KINDS: dict[str, type[Settings]] = {}
"""The settings of each word that can follow `from`."""


def register_event_source(source: type[EventSource]) -> None:
    """Makes a kind of event known to the shows that are loaded from now on."""
    EVENT_SOURCES[source.kind] = source
    if source.trigger_settings:
        TRIGGER_KINDS[source.kind] = source.trigger_settings
    if source.feed_settings:
        FEED_KINDS[source.kind] = source.feed_settings


for _source in (MqttSource, ButtonSource, EncoderSource, OscSource, MidiSource, TimecodeSource):
    register_event_source(_source)


# Most shows have no live source, and need not wait for one to be imported.
def _microphone_source() -> type[LiveSource]:
    from elscene.sources.microphone import MicrophoneSource

    return MicrophoneSource


def _dmx_source() -> type[LiveSource]:
    from elscene.sources.dmx.source import DmxSource

    return DmxSource


LIVE_SOURCES: LiveKinds = {Microphone: _microphone_source, ReceiverSettings: _dmx_source}
