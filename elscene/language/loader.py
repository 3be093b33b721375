"""Checks a scene file and the files that it uses, and builds their `Show`."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from functools import partial
from pathlib import Path

from elscene.hardware.wiring_checks import find_flaws
from elscene.language.builtins.sound import MediaOptions
from elscene.language.builtins.staging import backdrop_of, place_lamps
from elscene.language.diagnostics import DiagnosticCollector, LimitExceededError, Problem
from elscene.language.eval.control_checks import SourceUse, check_controls
from elscene.language.eval.definitions import Definitions
from elscene.language.eval.operand import Operand
from elscene.language.eval.rules import RuleBuilder
from elscene.language.eval.scenes import SceneBuilder
from elscene.language.eval.size_estimator import SizeEstimator
from elscene.language.eval.statements import SceneExpander
from elscene.language.eval.trace import EvaluationTrace, anchor_of
from elscene.language.eval.values import UNKNOWN
from elscene.language.parse import syntax
from elscene.language.used_files import UsedFiles
from elscene.model.diagnostic import Note
from elscene.model.lamps import Lamps
from elscene.model.rig import Rig
from elscene.model.rules import Rule
from elscene.model.show import Show, ShowSources, Signature, name_key
from elscene.model.source_text import Span
from elscene.model.staging import Staging


def read_show(
    path: Path, findings: DiagnosticCollector, media: MediaOptions, trace: EvaluationTrace | None = None
) -> Show:
    """Returns as much of the show at `path` as could be evaluated, and records its mistakes in `findings`.

    The show is complete only if `findings` holds no error. An editor passes `trace` to supply unsaved texts, and to
    learn values and times. Raises `ElsceneError` if `path` itself cannot be read.
    """
    return _Loader(UsedFiles(path, findings, trace.unsaved if trace else {}), findings, media, trace).load()


class _Loader:
    """Evaluates a show's declarations in order: the rig, options, places, definitions, scenes and rules."""

    def __init__(
        self, sources: UsedFiles, findings: DiagnosticCollector, media: MediaOptions, trace: EvaluationTrace | None
    ) -> None:
        self._sources = sources
        self._findings = findings
        self._trace = trace
        self._definitions = Definitions(sources, findings, media)
        self._names = self._definitions.names
        self._evaluator = self._definitions.evaluator
        self._media = media
        self._scenes = SceneBuilder(self._evaluator, trace)
        self._rule_builder = RuleBuilder(self._definitions, self._scenes)

    def load(self) -> Show:
        definitions = self._definitions
        options = self._definitions.options
        whole_file = Span(self._sources.root, 0, 0)
        valid_rig = Rig.assemble({}, [])
        staging = Staging()
        groups = {}
        rules = []
        fps = tempo_bpm = location = None
        with suppress(LimitExceededError):
            with self._guarded(whole_file):
                valid_rig = definitions.build_rig()
            with self._guarded(whole_file):
                fps, tempo_bpm = (self._findings.attempt(partial(options.rate, each)) for each in ("fps", "tempo"))
                location = options.location()
                staging = Staging(place_lamps(self._sources.declarations, self._evaluator))
                SizeEstimator(self._evaluator).check(self._sources.declarations)
            groups = self._check_definitions()
            self._check_scenes()
            with self._guarded(whole_file):
                staging = Staging(staging.placements, backdrop_of(self._sources.declarations, self._evaluator))
            rules = self._rules()
        built = self._scenes.built
        named = [each for each in self._names.declared.values() if each.name.text in built]
        zone_names = [each.name.text for each in self._names.definitions("zone")]
        show = Show(
            path=self._sources.root.path,
            fps=fps or Fraction(1),
            beat_s=60 / (tempo_bpm or Fraction(1)),
            location=location,
            rig=self._evaluator.rig or valid_rig,
            groups=groups,
            inputs=tuple(definitions.inputs.values()),
            zones={name: groups[name] for name in zone_names if name in groups},
            scenes={each.name.text: built[each.name.text] for each in named},
            signatures={
                each.name.text: _signature(each) for each in named if isinstance(each, syntax.Scene) and each.parameters
            },
            rules=tuple(rules),
            called_scenes=frozenset(scene.name.text for scene in self._scenes.played),
            staging=staging,
            files=tuple(self._findings.files),
            checksum=self._sources.checksum,
            sources=self._show_sources(),
            receivers=definitions.receivers,
            live_readings=frozenset(self._rule_builder.live_readings),
            timecodes=definitions.timecodes,
        )
        self._check_wiring(valid_rig, show)
        with suppress(LimitExceededError):
            check_controls(self._source_uses(show), valid_rig, show.receivers, self._findings)
        return show

    @contextmanager
    def _guarded(self, span: Span) -> Iterator[None]:
        """Records an error in the block, including a `RecursionError`, so that the next declaration is still checked.

        Raises `LimitExceededError` if the collector has closed.
        """
        with self._findings:
            try:
                yield
            except RecursionError:
                raise Problem(span, "too-deep", "this is nested too deeply", "flatten it") from None
        if self._findings.is_closed:
            raise LimitExceededError

    def _check_definitions(self) -> dict[str, Lamps]:
        """Evaluates every definition, so that unused ones are checked too, and returns the groups and zones by name."""
        groups = {}
        for definition in self._names.declared.values():
            if isinstance(definition, syntax.Definition):
                with self._guarded(definition.name.span):
                    value = self._definitions.value_of(definition, None)
                    if definition.keyword in ("group", "zone") and isinstance(value, Lamps):
                        groups[definition.name.text] = value
                    if self._trace and definition.parameters is None:
                        self._trace.values[anchor_of(definition.name.span)] = value
        return groups

    def _check_scenes(self) -> None:
        for node in sorted(self._sources.declarations, key=lambda node: isinstance(node, syntax.Playlist)):
            if isinstance(node, syntax.Scene | syntax.Playlist):
                with self._guarded(node.name.span):
                    self._scenes.declare(node)
            elif isinstance(node, syntax.Unreadable) and node.body:
                with self._guarded(node.span):
                    scope = {name.key: Operand(UNKNOWN, name.span) for name in node.names}
                    SceneExpander(self._evaluator, self._scenes.played).run(node.body, scope)

    def _rules(self) -> list[Rule]:
        rules: list[Rule] = []
        for node in self._sources.declarations:
            if isinstance(node, syntax.When | syntax.While):
                with self._guarded(node.span):
                    rules.append(self._rule_builder.rule(node))
        return rules

    def _source_uses(self, show: Show) -> list[SourceUse]:
        feeds = {each.name: each.feed for each in show.inputs}
        sources = {each.span: each.source for each in show.triggers}
        uses = []
        for node in self._sources.declarations:
            if isinstance(node, syntax.When):
                uses.append(SourceUse(sources.get(node.span), node.source.span))
            elif isinstance(node, syntax.Definition) and node.feed:
                uses.append(SourceUse(feeds.get(node.name.text), node.feed.span))
            elif isinstance(node, syntax.Definition) and node.keyword == "timecode":
                uses.append(SourceUse(show.timecodes.get(node.name.text), node.value.span))
        return uses

    def _show_sources(self) -> ShowSources:
        located = {(user.absolute(), typed): path.absolute() for (user, typed), path in self._findings.located.items()}
        stand_in = self._media.stand_in
        return ShowSources(
            self._sources.root.path.absolute(), self._sources.texts, located, stand_in and stand_in.absolute()
        )

    def _check_wiring(self, rig: Rig, show: Show) -> None:
        for flaw in find_flaws(rig, show.fps, show.retuned_chips):
            declared = self._names.declared
            note = Note(declared[name_key(flaw.other)].name.span, "declared here") if flaw.other else None
            span = declared[name_key(flaw.name)].span
            if flaw.is_warning:
                self._findings.warning(span, flaw.code, flaw.message, flaw.hint)
            else:
                self._findings.error(span, flaw.code, flaw.message, flaw.hint, note)


def _signature(scene: syntax.Scene) -> Signature:
    defaults = {each.name.text: each.default.span.text if each.default else None for each in scene.parameters}
    return Signature(defaults, scene.ending, scene.has_clause("flashing"), scene.has_clause("hidden"))
