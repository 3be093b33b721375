"""Keeps the state of a live preview while its show is edited."""

import itertools
import math
import os
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from elscene.errors import ElsceneError
from elscene.file_watcher import FileWatcher
from elscene.files import show_title
from elscene.language.diagnostics import DiagnosticCollector
from elscene.language.scene_files import unreadable
from elscene.model.diagnostic import Diagnostic, ShowError, in_order
from elscene.model.inputs import DeclaredInput, InputValue
from elscene.model.scene import Ending
from elscene.model.show import Show, name_key
from elscene.preview.page_data import PageData
from elscene.preview.stage import Stage, stage_of
from elscene.preview.time_range import held_s, playlist_timing, time_range_of
from elscene.timeline.file_kind import is_timeline
from elscene.timeline.rendered import RenderedTimeline
from elscene.timeline.timeline import Timeline
from elscene.wording import printable

Loader = Callable[[DiagnosticCollector], Show | Timeline]
"""Loads the file, and tells the collector which files it has read."""
RangeChooser = Callable[[Timeline], tuple[Fraction, Fraction | None]]
"""Returns the start and the duration that the user asked for."""

_MAX_VIEWS = 8
_COMPARED_FRAMES = 4


class PreviewSession:
    """Holds a show's last good version, the error in its newest version, and recent views of its scenes.

    Only one thread may call `reload` and `view` at a time. Any may read the attributes.
    """

    def __init__(
        self, path: Path, load: Loader, scene: str | None, choose_range: RangeChooser, start_ns: int | None = None
    ) -> None:
        """`start_ns` is the Unix time of frame 0. By default it is the time at which a view is made."""
        self.start_ns = start_ns
        self._path = path
        self.name = path.stem
        """The show's name in MQTT topics."""
        self.title = show_title(path)
        self._load = load
        self._first_scene = scene
        self._choose_range = choose_range
        self._working_folder = None if path.is_absolute() else Path.cwd()
        self.loaded: Show | Timeline | None = None
        self._stage: Stage | None = None
        self._view_numbers = itertools.count(1)
        self.views: dict[int, PageData] = {}
        self.error: ElsceneError | None = None
        self.slow_findings: Sequence[Diagnostic] | None = None
        """What `check` finds in the newest version beyond `warnings`, once that is known."""
        self.findings: list[dict[str, Any]] = []
        """The error in the newest version, or else all that is known of its warnings, as the pages show them."""
        self.watcher = FileWatcher({})

    @property
    def warnings(self) -> tuple[Diagnostic, ...]:
        return self.loaded.warnings if isinstance(self.loaded, Show) else ()

    def start(self) -> None:
        """Loads the file for the first time. Raises `ElsceneError` for a missing file or scene, or a bad timeline.

        An error inside a scene file is only kept in `error`, since it can be mended while the page is open.
        """
        self.reload()
        is_scene_file = not is_timeline(self._path) and os.path.isfile(self._path)  # noqa: PTH113
        if self.error and not isinstance(self.error, ShowError) and not is_scene_file:
            raise self.error
        if self._first_scene and isinstance(self.loaded, Show):
            self.loaded.scene(self._first_scene)

    def reload(self) -> None:
        """Loads the file again. If that fails, it keeps the last good version and sets `error`."""
        findings = DiagnosticCollector()
        try:
            self._enter_working_folder()
            findings.depend_on(self._path)
            loaded = self._load(findings)
            if isinstance(loaded, Show):
                _check_playable(loaded)
            self.loaded, self._stage, self.error = loaded, stage_of(loaded), None
        except ElsceneError as error:
            self.error = error
        finally:
            self.watcher.mark_loaded(findings.files)
        self.slow_findings = None
        self.findings = _error_as_json(self.error) if self.error else list(map(_finding_as_json, self.warnings))

    def add_slow_findings(self, found: Sequence[Diagnostic]) -> None:
        self.slow_findings = found
        self.findings = list(map(_finding_as_json, in_order([*self.warnings, *found])))

    def _enter_working_folder(self) -> None:
        """Enters the working folder again, since it may have been replaced by a new one of the same name."""
        if self._working_folder:
            try:
                os.chdir(self._working_folder)
            except OSError as error:
                raise unreadable(self._working_folder / self._path, error) from None

    def view(self, scene: str | None, inputs: Mapping[str, object]) -> dict[str, Any]:
        """Returns what the page needs to show a scene with these inputs, and keeps its frames in `views`.

        Each of `inputs` has a `value`, and the `declared` value that it overrides. A scene or an input that the show no
        longer has is ignored. `errors` has only what keeps this view from being shown.
        """
        view: dict[str, Any] = {"title": self.title, "scenes": [], "inputs": [], "manifest": None, "errors": []}
        view["isCompiled"] = isinstance(self.loaded, Timeline)
        if (loaded := self.loaded) and (stage := self._stage):
            if isinstance(loaded, Show):
                values = {each.name: _input_value(inputs.get(each.name), each) for each in loaded.inputs}
                view["inputs"] = [each.as_json() | {"value": values[each.name]} for each in loaded.inputs]
                chosen = self._chosen_scene(loaded, scene)
                listed = {chosen, self._chosen_scene(loaded, None), *loaded.offered_names}
                view["scenes"] = [name for name in loaded.scene_names if name in listed]
                changed = {name: value for name, value in values.items() if name in inputs}
                loaded = RenderedTimeline(loaded, loaded.scene(chosen), None, changed, self.start_ns)
            try:
                data = self._page_data(loaded, stage)
            except ElsceneError as error:
                view["errors"] = _error_as_json(error)
            else:
                number = next(self._view_numbers)
                self.views = dict(list(self.views.items())[1 - _MAX_VIEWS :]) | {number: data}
                view |= {"number": number, "manifest": data.manifest()}
        return view

    def _chosen_scene(self, show: Show, wanted: str | None) -> str:
        names = {name_key(name): name for name in show.scene_names}
        keys = (name_key(each) for each in (wanted, self._first_scene, "main") if each)
        return next((names[key] for key in keys if key in names), (show.offered_names or show.scene_names)[0])

    def _page_data(self, timeline: Timeline, stage: Stage) -> PageData:
        """Prepares the frames to show, which go on past a scene's own length where that shows something new."""
        (start_s, duration_s) = self._choose_range(timeline)
        loop_from_s = Fraction(0)
        if duration_s is None and not start_s:
            if timeline.outline.ending is Ending.HOLD:
                duration_s = timeline.length_s + held_s(timeline)
            elif timeline.outline.ending is Ending.LOOP and _later_passes_differ(timeline):
                duration_s = 2 * timeline.length_s
                loop_from_s = timeline.length_s
        return PageData(time_range_of(timeline, start_s, duration_s), stage, is_served=True, loop_from_s=loop_from_s)


def _check_playable(show: Show) -> None:
    """Raises `ElsceneError` if the show has no scene or no chip."""
    show.scene(next(iter(show.scene_names), None))
    show.require_chips()


def _later_passes_differ(timeline: Timeline) -> bool:
    """Returns whether a loop's second pass starts differently from its first, which starts from dark."""
    if (timing := playlist_timing(timeline)) and timing.playlist.order_varies:
        return True
    if isinstance(timeline, RenderedTimeline):
        timeline = timeline.at_rate(math.ceil(timeline.length_s * timeline.fps) / timeline.length_s)
    frames = timeline.length_s * timeline.fps
    first, second = (timeline.states(start, _COMPARED_FRAMES) for start in (0, math.ceil(frames)))
    return frames.denominator == 1 and not np.array_equal(first, second)


def _input_value(given: object, declared: DeclaredInput) -> InputValue:
    """Returns the value from the page, unless the input cannot take it or its declared value has been edited since."""
    match given:
        case {"value": value, "declared": declared.initial_value} if (fitted := declared.fitted(value)) is not None:
            return fitted
    return declared.initial_value


def _error_as_json(error: ElsceneError) -> list[dict[str, Any]]:
    if isinstance(error, ShowError):
        return [_finding_as_json(each) for each in error.diagnostics]
    pieces = [("error", "bold red"), (f": {printable(error.message)}\n", "bold")]
    hint = [(" hint: ", "bold cyan"), (printable(error.hint), "")] if error.hint else []
    return [{"severity": "error", "pieces": pieces + hint}]


def _finding_as_json(diagnostic: Diagnostic) -> dict[str, Any]:
    return {"severity": diagnostic.severity, "pieces": list(diagnostic.pieces())}
