"""Watches and breaks the outputs on the pins of a simulated rig."""

from elscene.hardware.buses.link import PinError


class PinTaps:
    def __init__(self, rig, now_ns):
        self.changes = []
        """Each is a time, a pin and its new value. A shared output counts once."""
        self.broken = set()
        """The pins that cannot be set."""
        outputs = {output: pin for pins in rig.pins.values() for pin, output in pins._asdict().items() if output}
        for output, pin in outputs.items():
            output._set_value = self._tapped(pin, output._set_value, output._value, now_ns)

    def of(self, pin):
        """Gives its changes, each as milliseconds and a value."""
        return [(round(time_ns / 1e6), value) for time_ns, name, value in self.changes if name == pin]

    def _tapped(self, pin, set_value, before, now_ns):
        def tapped(value):
            nonlocal before
            if pin in self.broken:
                raise PinError(f"its {pin} is broken", "mend it")
            set_value(value)
            if value != before:
                self.changes.append((now_ns(), pin, before := value))

        return tapped
