"""What the harnesses of OSC and MIDI share: a show's engine, on a clock that stands still."""

import logging
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

from elscene.errors import ElsceneError
from elscene.rehearsal.rehearsal import Rehearsal
from tests.fuzz.target import Target
from tests.support.shows import RIG, load


class ControlTarget(Target):
    """An input is what arrives, and also a line of an events file."""

    show = ""

    def __init__(self):
        logging.disable()
        Path("rig.scene").write_text(RIG)
        self.engine = Rehearsal(load(self.show), "show", 1_800_000_000 * 10**9, Fraction(1))
        self.engine.begin(None)

    def dispatch(self, event):
        is_taken = self.engine.dispatch(event, lambda errors: None)
        inputs = self.engine.playback.inputs
        assert all(each.fitted(inputs[each.name]) == inputs[each.name] for each in self.engine.show.inputs)
        # A rehearsal keeps every rule that has fired.
        self.engine._fired.clear()
        return is_taken

    def rehearse(self, kind, data):
        source = self.engine._router.sources[kind]
        with suppress(ElsceneError):
            event = source.parse_event(data.decode(errors="replace").strip())
            assert self.dispatch(event) or source.explain_unused(event)

    def close(self):
        logging.disable(logging.NOTSET)
