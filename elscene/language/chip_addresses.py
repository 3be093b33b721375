"""Finds the addresses of a show's chips, even if the show has errors, and without opening any of its media."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from elscene.hardware.buses.registry import BUS_KINDS
from elscene.hardware.chips import CHIP_KINDS
from elscene.language.builtins.sound import MediaOptions
from elscene.language.diagnostics import DiagnosticCollector, LimitExceededError, Problem, UnknownValueError
from elscene.language.eval.definitions import Definitions
from elscene.language.eval.settings_calls import SettingsCall, kind_called
from elscene.language.eval.values import BusName, Value
from elscene.language.parse import syntax
from elscene.language.parse.syntax_errors import DECLARATIONS, STATEMENTS
from elscene.language.used_files import UsedFiles
from elscene.model.bus import Bus
from elscene.model.chip import Chip
from elscene.model.rig import Rig
from elscene.model.source_text import Span

_FAILURES = (Problem, UnknownValueError, LimitExceededError, RecursionError)


class UnknownAddress(NamedTuple):
    """A place in a scene file that declares a chip, or may declare one, whose address could not be read."""

    span: Span
    chip: str | None
    """The chip's name, or None if that could not be read either."""


class Addresses(NamedTuple):
    """The chips whose addresses could be read from a show, and the places where they could not."""

    rig: Rig
    """The chips that can be reached. A setting with an error has its default value."""
    unknown: list[UnknownAddress]


def read_addresses(path: Path, node: str | None) -> Addresses:
    """Returns the chips of the show at `path`.

    If `node` is given, chips that are known to belong to another node are left out. Raises `ElsceneError` if `path`
    cannot be read.
    """
    findings = _CollectorWithoutMedia()
    sources = UsedFiles(path, findings, {})
    findings.has_read_sources = True
    unknown = [UnknownAddress(span, None) for span in sources.failed_uses]
    if findings.is_closed:
        # The parser stopped at the maximum number of errors, so the text that it skipped may declare chips.
        unknown.append(UnknownAddress(findings.in_order()[-1].span, None))
    definitions = _LenientDefinitions(sources, findings, node)
    chips = []
    for bus in definitions.names.definitions("bus"):
        with suppress(*_FAILURES):
            definitions.value_of(bus, None)
    for declaration in sources.declarations:
        if isinstance(declaration, syntax.Unreadable):
            unknown += _unknown_addresses_in(declaration)
        elif isinstance(declaration, syntax.Definition) and declaration.keyword == "chip":
            try:
                chips += definitions.chip_on_this_node(declaration)
            except _FAILURES:
                unknown.append(UnknownAddress(declaration.name.span, declaration.name.text))
    return Addresses(Rig.assemble(definitions.buses, chips), unknown)


class _CollectorWithoutMedia(DiagnosticCollector):
    """Keeps media files from being opened, by making every value that needs one unknown.

    This works because every file is passed to `depend_on` before it is opened.
    """

    has_read_sources = False

    def depend_on(self, path: Path) -> None:
        if self.has_read_sources:
            raise UnknownValueError


class _LenientDefinitions(Definitions):
    """Evaluates buses and chips, and tolerates errors in the settings that are no part of an address."""

    def __init__(self, sources: UsedFiles, findings: DiagnosticCollector, node: str | None) -> None:
        super().__init__(sources, findings, MediaOptions())
        self._node = node
        self._bus_declarations: dict[str, list[syntax.Definition]] = {}
        for each in sources.declarations:
            if isinstance(each, syntax.Definition) and each.keyword == "bus":
                self._bus_declarations.setdefault(each.name.key, []).append(each)

    def chip_on_this_node(self, definition: syntax.Definition) -> list[tuple[str, str, Chip]]:
        """Returns a list of one (name, bus name, chip), or an empty list if the chip belongs to another node."""
        kind, name, arguments = kind_called(definition.value, CHIP_KINDS, "a chip")
        call = SettingsCall(kind, name, arguments, definition.value.span, self.evaluator, leading=["bus"])
        if "bus" not in call.given or not isinstance(bus := call.given["bus"].known, BusName):
            raise UnknownValueError
        if self._node not in (None, self.buses[bus.name].node):
            return []
        chip = call.build_leniently(kind, ["bus", *kind.arguments_for(kind.address_fields())])
        if self.buses[bus.name].kind not in chip.bus_kinds:
            raise UnknownValueError
        return [(definition.name.text, bus.name, chip)]

    def _evaluate(self, definition: syntax.Definition) -> Value:
        if definition.keyword != "bus":
            return super()._evaluate(definition)
        bus, *duplicates = map(self._bus, self._bus_declarations[definition.name.key])
        if any((other.device, other.node) != (bus.device, bus.node) for other in duplicates):
            raise UnknownValueError
        self.buses[definition.name.text] = bus
        return BusName(definition.name.text)

    def _bus(self, definition: syntax.Definition) -> Bus:
        kind, name, arguments = kind_called(definition.value, BUS_KINDS, "a bus")
        call = SettingsCall(kind, name, arguments, definition.value.span, self.evaluator)
        needed = kind.arguments_for(kind.address_fields())
        return call.build_leniently(kind, [*needed, "node"] if self._node else needed)


def _unknown_addresses_in(line: syntax.Unreadable) -> Iterator[UnknownAddress]:
    """Yields the place of a line with a syntax error, unless the line clearly does not declare a chip.

    A `use` that failed is left out, since the caller has counted it.
    """
    words = [name.key for name in line.names]
    if words[:1] == ["chip"] or not CHIP_KINDS.keys().isdisjoint(words):
        has_name = len(words) > 1 and words[1] not in CHIP_KINDS
        yield UnknownAddress(line.span, line.names[1].text if has_name else None)
    elif words and words[0] not in DECLARATIONS | STATEMENTS and not line.body:
        yield UnknownAddress(line.span, None)
