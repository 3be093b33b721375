"""What a fuzzing harness consists of."""

from importlib import import_module

NAMES = (
    "scene",
    "timeline",
    "labels",
    "payloads",
    "serial",
    "animations",
    "bdf",
    "fseq",
    "sacn",
    "artnet",
    "ddp",
    "osc",
    "midi",
)


class Target:
    """Made and used in an empty folder of its own."""

    words = ()
    """The fuzzer's dictionary."""
    longest_bytes = 4096

    def seeds(self):
        raise NotImplementedError

    def attempt(self, data):
        """Whether the input was accepted. Anything that it raises is a finding."""
        raise NotImplementedError

    def vary(self, data, rng):
        """A change that knows the format, or None to leave it to the fuzzer, which changes bytes."""

    def close(self):
        pass


def refused(error, cure):
    assert cure, f"a refusal must name a cure: {error}"
    return False


def target_class(name):
    return import_module(f"tests.fuzz.{name}").Harness
