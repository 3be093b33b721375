"""Checks a scene file and the files that it uses, and builds their `Show`."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from functools import partial
from pathlib import Path

from elscene.hardware.wiring_checks import find_flaws
from elscene.language.builtins.sound import MediaOptions
from elscene.language.builtins.staging import staging_of
from elscene.language.diagnostics import DiagnosticCollector, LimitExceededError, Problem
from elscene.language.eval.argument_binding import by_keyword
from elscene.language.eval.definitions import Definitions
from elscene.language.eval.operand import Operand, Scope
from elscene.language.eval.settings_calls import construct
from elscene.language.eval.size_estimator import SizeEstimator
from elscene.language.eval.statements import SceneExpander
from elscene.language.eval.trace import EvaluationTrace, anchor_of
from elscene.language.eval.values import UNKNOWN
from elscene.language.hints import edit
from elscene.language.parse import syntax
from elscene.language.used_files import UsedFiles
from elscene.model.diagnostic import Note
from elscene.model.lamps import Lamps
from elscene.model.rig import Rig
from elscene.model.scene import Ending, Scene
from elscene.model.show import Show, name_key
from elscene.model.source_text import Span
from elscene.model.staging import Staging
from elscene.model.triggers import SunEvent, Trigger
from elscene.sources.registry import TRIGGER_KINDS


def read_show(
    path: Path, findings: DiagnosticCollector, media: MediaOptions, trace: EvaluationTrace | None = None
) -> Show:
    """Returns as much of the show at `path` as could be evaluated, and records its mistakes in `findings`.

    The show is complete only if `findings` holds no error. An editor passes `trace` to supply unsaved texts, and to
    learn values and times. Raises `ElsceneError` if `path` itself cannot be read.
    """
    return _Loader(UsedFiles(path, findings, trace.unsaved if trace else {}), findings, media, trace).load()


class _Loader:
    """Evaluates a show's declarations in order: the rig, options, definitions, scenes, placement and triggers."""

    def __init__(
        self, sources: UsedFiles, findings: DiagnosticCollector, media: MediaOptions, trace: EvaluationTrace | None
    ) -> None:
        self._sources = sources
        self._findings = findings
        self._trace = trace
        self._definitions = Definitions(sources, findings, media)
        self._names = self._definitions.names
        self._evaluator = self._definitions.evaluator
        self._played: set[syntax.Scene] = set()
        self._scenes: dict[str, Scene | None] = {}

    def load(self) -> Show:
        definitions = self._definitions
        options = self._definitions.options
        whole_file = Span(self._sources.root, 0, 0)
        valid_rig = Rig.assemble({}, [])
        staging = Staging()
        groups = {}
        triggers = []
        fps = tempo_bpm = location = None
        with suppress(LimitExceededError):
            with self._guarded(whole_file):
                valid_rig = definitions.build_rig()
            with self._guarded(whole_file):
                fps, tempo_bpm = (self._findings.attempt(partial(options.rate, each)) for each in ("fps", "tempo"))
                location = options.location()
                SizeEstimator(self._evaluator).check(self._sources.declarations)
            groups = self._check_definitions()
            self._check_scenes()
            with self._guarded(whole_file):
                staging = staging_of(self._sources.declarations, self._evaluator)
            triggers = self._triggers()
        show = Show(
            path=self._sources.root.path,
            fps=fps or Fraction(1),
            beat_s=60 / (tempo_bpm or Fraction(1)),
            location=location,
            rig=self._evaluator.rig or valid_rig,
            groups=groups,
            inputs=tuple(definitions.inputs.values()),
            scenes=self._scenes,
            triggers=tuple(triggers),
            called_scenes=frozenset(scene.name.text for scene in self._played),
            staging=staging,
            files=tuple(self._findings.files),
            checksum=self._sources.checksum,
        )
        self._check_wiring(valid_rig, show)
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
        """Evaluates every definition, so that unused ones are checked too, and returns the groups by name."""
        groups = {}
        for definition in self._names.declared.values():
            if isinstance(definition, syntax.Definition):
                with self._guarded(definition.name.span):
                    value = self._definitions.value_of(definition, None)
                    if definition.keyword == "group" and isinstance(value, Lamps):
                        groups[definition.name.text] = value
                    if self._trace and definition.parameters is None:
                        self._trace.values[anchor_of(definition.name.span)] = value
        return groups

    def _check_scenes(self) -> None:
        for node in self._sources.declarations:
            if isinstance(node, syntax.Scene):
                with self._guarded(node.name.span):
                    scene = self._scene(node, {})
                    self._scenes[node.name.text] = scene if all(each.default for each in node.parameters) else None
            elif isinstance(node, syntax.Unreadable) and node.body:
                with self._guarded(node.span):
                    scope = {name.key: Operand(UNKNOWN, name.span) for name in node.names}
                    SceneExpander(self._evaluator, self._played).run(node.body, scope)

    def _scene(self, node: syntax.Scene, given: Scope) -> Scene | None:
        """Expands a scene with the given arguments. Returns None if something in it could not be evaluated."""
        clauses = by_keyword(node.clauses, self._findings)
        failure_count = self._findings.failure_count
        if "loop" in clauses and "hold" in clauses:
            self._findings.error(
                clauses["hold"].span, "duplicate-clause", "a scene cannot both loop and hold", "keep one"
            )
        recorder = self._trace.recorder(node, self._findings) if self._trace else None
        expander = SceneExpander(self._evaluator, self._played, recorder)
        with self._evaluator.entering(node.name, None, "plays"):
            length_s = expander.run_scene(node, self._evaluator.scope_of(node, given))
        if self._findings.failure_count > failure_count:
            return None
        if "loop" in clauses and not length_s:
            span = clauses["loop"].span
            hint = edit(span, "hold", "write `hold` to keep its signals running, or give it a length with `wait`")
            raise Problem(span, "empty-loop", f"`{node.name.text}` loops, but takes no time", hint)
        ending = next((ending for ending in Ending if ending in clauses), Ending.PLAIN)
        name = node.name
        tracks = tuple(expander.tracks)
        body = node.body.span
        flashing = "flashing" in clauses
        before_body = body._replace(end=body.start)
        return Scene(name.text, length_s, ending, flashing, expander.layers, tracks, name.span, before_body)

    def _triggers(self) -> list[Trigger]:
        triggers = []
        for node in self._sources.declarations:
            if isinstance(node, syntax.When):
                with self._guarded(node.span):
                    triggers += self._trigger(node)
        return triggers

    def _trigger(self, node: syntax.When) -> list[Trigger]:
        findings = self._findings
        evaluator = self._evaluator
        source = findings.attempt(lambda: construct(node.source, TRIGGER_KINDS, "a trigger", evaluator))
        if isinstance(source, SunEvent) and not self._definitions.options.is_declared("location"):
            hint = "declare your latitude and longitude: `location(52.5, 13.4)`"
            findings.error(node.source.span, "missing-location", "the sun's times depend on where you are", hint)
        clauses = by_keyword(node.clauses, findings)
        given = {keyword: evaluator.operand(clause.value, {}) for keyword, clause in clauses.items() if clause.value}
        priority = findings.attempt(lambda: given["priority"].whole("a priority")) if "priority" in given else 0
        fade_s = findings.attempt(given["fade"].duration_s) if "fade" in given else None
        declared = self._names.scene(node.scene.name)
        scene = None
        if not node.stops:
            arguments = evaluator.arguments_for(declared, node.scene.arguments, node.scene.span, {})
            with findings.called_from(node.scene.span):
                scene = self._scene(declared, arguments) if arguments else self._scenes.get(declared.name.text)
        if not source:
            return []
        typed = "".join(node.scene.span.text.partition("(")[1:]) if node.scene.arguments else ""
        cause = " ".join(node.source.span.text.split())
        return [Trigger(source, cause, declared.name.text, typed, scene, priority or 0, fade_s or Fraction(0))]

    def _check_wiring(self, rig: Rig, show: Show) -> None:
        for flaw in find_flaws(rig, show.fps, show.retuned_chips):
            declared = self._names.declared
            note = Note(declared[name_key(flaw.other)].name.span, "declared here") if flaw.other else None
            span = declared[name_key(flaw.name)].span
            if flaw.is_warning:
                self._findings.warning(span, flaw.code, flaw.message, flaw.hint)
            else:
                self._findings.error(span, flaw.code, flaw.message, flaw.hint, note)
