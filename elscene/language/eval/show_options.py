"""Evaluates `fps`, `tempo` and `location`, each of which has one value for the whole show."""

from fractions import Fraction
from typing import Annotated

from elscene.language.diagnostics import Problem, UnknownValueError
from elscene.language.eval.evaluator import Evaluator
from elscene.language.eval.settings_calls import SettingsCall
from elscene.language.parse import syntax
from elscene.language.used_files import UsedFiles
from elscene.model.diagnostic import Note
from elscene.model.rig_limits import MAX_FPS
from elscene.model.settings import Settings, Within
from elscene.model.source_text import SourceFile, Span
from elscene.model.triggers import Location
from elscene.model.units import TEMPO


class _Fps(Settings):
    fps: Annotated[Fraction, Within(1, MAX_FPS)]


class _Tempo(Settings):
    tempo: Annotated[Fraction, Within(1, 1000, TEMPO)]


_KINDS: dict[str, type[Settings]] = {"fps": _Fps, "tempo": _Tempo, "location": Location}
_DEFAULTS = {"fps": Fraction(50), "tempo": Fraction(120)}


class ShowOptions:
    """Evaluates each option when it is first needed. A file's option overrides that of the files that it uses."""

    def __init__(self, sources: UsedFiles, evaluator: Evaluator) -> None:
        self._sources = sources
        self._evaluator = evaluator
        self._findings = evaluator.findings
        self._declared: dict[str, dict[SourceFile, syntax.Option]] = {keyword: {} for keyword in _KINDS}
        self._values: dict[str, Settings | None] = {}
        self._pending: set[str] = set()
        for option in sources.declarations:
            if isinstance(option, syntax.Option):
                first = self._declared[option.keyword].setdefault(option.span.file, option)
                if first is not option:
                    message = f"`{option.keyword}` is declared twice"
                    note = Note(first.span, "first declared here")
                    self._findings.error(option.span, "duplicate-option", message, "remove one", note)

    def is_declared(self, keyword: str) -> bool:
        return bool(self._declared[keyword])

    def rate(self, keyword: str, use: Span | None = None) -> Fraction:
        """Returns the frames a second for "fps", or the beats a minute for "tempo".

        `use` is the place that needs the value. Raises `Problem` if the option depends on itself, and
        `UnknownValueError` if its declaration has an error.
        """
        if not self.is_declared(keyword):
            return _DEFAULTS[keyword]
        if use and keyword in self._pending:
            raise Problem(use, "recursion", f"`{keyword}` cannot depend on itself", "write a time in seconds here")
        rate: Fraction | None = getattr(self._value(keyword), keyword, None)
        if rate is None:
            raise UnknownValueError
        return rate

    def location(self) -> Location | None:
        value = self._value("location")
        return value if isinstance(value, Location) else None

    def required_location(self, use: Span) -> Location:
        """Raises `Problem` if the show has no location, and `UnknownValueError` if its declaration has an error."""
        if not self.is_declared("location"):
            hint = "declare your latitude and longitude: `location(52.5, 13.4)`"
            if use.text.lower() == "dark":
                hint += "; for lamps that are off, write `0%`"
            raise Problem(use, "missing-location", "the sun's times depend on where you are", hint)
        if "location" in self._pending:
            raise Problem(use, "recursion", "`location` cannot depend on the sun", "write a number here")
        if (location := self.location()) is None:
            raise UnknownValueError
        return location

    def _value(self, keyword: str) -> Settings | None:
        if keyword not in self._values:
            self._pending.add(keyword)
            with self._findings.called_from(None):
                self._values[keyword] = self._choose(keyword)
            self._pending.remove(keyword)
        return self._values[keyword]

    def _choose(self, keyword: str) -> Settings | None:
        """Checks every declaration of the option, and returns the value of the first that no file overrides."""
        declared = self._declared[keyword]
        kind = _KINDS[keyword]
        chosen: tuple[syntax.Option, Settings] | None = None
        for file, option in declared.items():
            with self._findings:
                value = SettingsCall(kind, keyword, option.arguments, option.span, self._evaluator).build(kind)
                if any(self._sources.overrides(other, file) for other in declared):
                    continue
                chosen = chosen or (option, value)
                if value != chosen[1]:
                    hint = f"make them agree, or declare `{keyword}` in {self._sources.root.path.name} to override both"
                    note = Note(chosen[0].span, "the other one")
                    raise Problem(option.span, "option-conflict", f"two used files disagree on `{keyword}`", hint, note)
        return chosen[1] if chosen else None
