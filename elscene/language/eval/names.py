"""Holds the names that a show declares and the built-in ones, and explains a name that is neither."""

import math
import re
from collections.abc import Collection, Sequence
from fractions import Fraction

from elscene.hardware.buses.registry import BUS_KINDS
from elscene.hardware.chips import CHIP_KINDS
from elscene.language.builtins.captions import OVERFLOWS, TEXT, WORDS
from elscene.language.builtins.clock import BETWEEN, DARK
from elscene.language.builtins.dmx import DMX_KINDS
from elscene.language.builtins.formatting import FORMAT
from elscene.language.builtins.keyframes import KEYFRAMES
from elscene.language.builtins.pictures import PICTURES
from elscene.language.builtins.readings import PAYLOAD
from elscene.language.diagnostics import DiagnosticCollector, Problem, UnknownValueError
from elscene.language.eval.marks import MARK_NAMES
from elscene.language.eval.values import MARK_KEY, Now, Quantity, Value, Varying, Word
from elscene.language.hints import Hint, suggest, swap
from elscene.language.parse import syntax
from elscene.language.used_files import UsedFiles
from elscene.model.diagnostic import Note
from elscene.model.picture import Fit
from elscene.model.scene import Ease
from elscene.model.signal import Variable
from elscene.model.units import DURATION, NUMBER, UNIT_WORDS
from elscene.plugins import load_plugins
from elscene.signals import SIGNALS
from elscene.sources.registry import TRIGGER_KINDS

Named = syntax.Definition | syntax.Scene | syntax.Playlist

BUILT_INS = {each.signature.name: each for each in (BETWEEN, DARK, FORMAT, PAYLOAD)}

SIGNAL_MAKERS = {**PICTURES, "text": TEXT, "keyframes": KEYFRAMES}
"""The calls that give a signal, but whose arguments are worked out before playing."""

# A search for similar names is slow, and checking stops before it has reported this many unknown names.
_MAX_SEARCHES = 200
_DECLARE_IT = 'declare it with `group` or `let`, or bring it in with `use "file.scene"`'
_OTHER_WORDS = {"on": "`100%` for a level, or `true` for a setting or a switch", "full": "`100%`", "half": "`50%`"}

_SUN_HINT = 'it stands alone after `when`; in a condition, write `dark`, or `dark and between("12:00", "23:00")`'
_INSTEAD_OF = {
    "mqtt": "it stands alone after `when`, as in `when mqtt(...) if payload > 5 ...`; to keep a message's value for a"
    " `while` or a scene, write `input NAME = false from mqtt(...)`",
    **{
        word: f"it stands alone after `when`; for a `while` or a scene, write `input NAME = {value} from {word}(...)`"
        for word, value in (("button", "false"), ("encoder", "50%"), ("osc", "0%"), ("midi", "0%"))
    },
    **{word: f"declare one and use its name: `timecode NAME = {word}(...)`" for word in ("mtc", "ltc")},
    "sunrise": _SUN_HINT,
    "sunset": _SUN_HINT,
    "master": "a rule can set `master`, but not read it; keep the level in an input, and set `master` from that",
}


def choice_words() -> set[str]:
    """Returns every word that is a choice for some argument or setting, such as `square`."""
    return {*Ease, *Fit, *WORDS, *(word for kind in CHIP_KINDS.values() for word in kind.choice_words())}


class Names:
    """The table of a show's global names, by key.

    A declared name hides a built-in one. Creating the table reports the names and parameters that are declared twice.
    """

    def __init__(self, sources: UsedFiles, findings: DiagnosticCollector) -> None:
        self.declared: dict[str, Named] = {}
        self._in_doubt: set[str] = set()
        """The names that are declared twice, or that a line with a syntax error may declare."""
        self._hints: dict[syntax.Name, str | Hint] = {}
        self._are_complete = sources.are_complete
        for declaration in sources.declarations:
            if isinstance(declaration, syntax.Unreadable):
                self._in_doubt.update(name.key for name in declaration.names[:2])
            elif isinstance(declaration, Named):
                first = self.declared.setdefault(declaration.name.key, declaration)
                if first is not declaration:
                    findings.add(_declared_twice(declaration.name, first.name))
                    self._in_doubt.add(declaration.name.key)
                _check_parameters(declaration.parameters or (), findings)
        load_plugins()
        self.choices = choice_words()
        self.built_in: dict[str, Value] = {
            **{word: Word(word) for word in (*self.choices, *OVERFLOWS) if word.isidentifier()},
            **{each.value: Varying(each, DURATION if each is Variable.TIME else NUMBER) for each in Variable},
            "pi": Quantity(Fraction(math.pi)),
            "true": True,
            "false": False,
            "now": Now(),
            **BUILT_INS,
            **SIGNALS,
        }

    @property
    def are_all_readable(self) -> bool:
        """Whether every declaration could be read, and no name is declared twice."""
        return self._are_complete and not self._in_doubt

    def definitions(self, keyword: str) -> list[syntax.Definition]:
        return [
            each for each in self.declared.values() if isinstance(each, syntax.Definition) and each.keyword == keyword
        ]

    def scene(self, name: syntax.Name) -> syntax.Scene:
        """Returns the scene of that name. It raises as `playable` does, and also for a playlist."""
        found = self.playable(name)
        if isinstance(found, syntax.Playlist):
            message = f"`{name.text}` is a playlist, which only a rule or a command can play"
            raise Problem(name.span, "wrong-type", message, "name a scene here", Note(found.name.span, "declared here"))
        return found

    def playable(self, name: syntax.Name) -> syntax.Scene | syntax.Playlist:
        """Returns the scene or the playlist of that name.

        Raises `Problem` if there is none, or `UnknownValueError` if an earlier error may be the reason.
        """
        found = self.declared.get(name.key)
        if isinstance(found, syntax.Scene | syntax.Playlist):
            return found
        if found:
            note = Note(found.name.span, f"it is this `{found.keyword}`")
            raise Problem(name.span, "wrong-type", f"`{name.text}` is not a scene", "name a scene here", note)
        self.raise_if_in_doubt(name)
        if not self._are_complete:
            raise UnknownValueError
        playables = (each for each in self.declared.values() if not isinstance(each, syntax.Definition))
        hint: str | Hint | None = suggest(name.span, (each.name.text for each in playables))
        if name.key == "payload":
            hint = 'write a rule for each scene, with `is: "NAME"`, or send its name to the daemon\'s `play` topic'
        raise Problem(name.span, "unknown-name", f"there is no scene `{name.text}`", hint or "declare it with `scene`")

    def raise_if_in_doubt(self, name: syntax.Name) -> None:
        """Raises `UnknownValueError` for a name that a line with a syntax error may have declared."""
        if name.key in self._in_doubt:
            raise UnknownValueError

    def unknown(self, name: syntax.Name, local: Collection[str]) -> Problem:
        """Returns the error for an undeclared name.

        `local` holds the names in scope, for suggestions. Raises `UnknownValueError` if a used file could not be read,
        since that may declare the name.
        """
        key = name.key
        if key in ("pass", *MARK_NAMES):
            blocks = "`repeat`, `for` and `on`" if key == "pass" else "`on`"
            cure = "to use it in a `let` or another scene, hand it over as an argument"
            return Problem(name.span, "unknown-name", f"`{key}` is known only inside {blocks}", cure)
        if not self._are_complete:
            raise UnknownValueError
        if name not in self._hints and len(self._hints) < _MAX_SEARCHES:
            in_marks = MARK_NAMES if MARK_KEY in local else ()
            own = [*(each for each in local if each != MARK_KEY), *(each.name.text for each in self.declared.values())]
            self._hints[name] = (
                _misplaced(name)
                or suggest(name.span, own)
                or suggest(name.span, [*self.built_in, "all", "grid", "labels", "stage", *SIGNAL_MAKERS, *in_marks])
                or _DECLARE_IT
            )
        return Problem(name.span, "unknown-name", f"nothing is named `{name.text}`", self._hints.get(name, _DECLARE_IT))


def _misplaced(name: syntax.Name) -> str | Hint | None:
    """Returns a hint for a word that belongs elsewhere in the language or is a common guess, or else None."""
    key = name.key
    if key in DMX_KINDS:
        to_send = f", or `bus NAME = {key}(...)` to send" if key in BUS_KINDS else ""
        return f"declare one and use its name: `dmx NAME = {key}(...)`{to_send}"
    if key in CHIP_KINDS or key in BUS_KINDS:
        return f"declare one and use its name: `{'chip' if key in CHIP_KINDS else 'bus'} NAME = {key}(...)`"
    if key in ("microphone", "sound"):
        return f"declare one and use its name: `audio NAME = {key}(...)`"
    if key in SIGNAL_MAKERS:
        return f"the form is `{SIGNAL_MAKERS[key]}`"
    if key == "number":
        return "it declares an input: `input NAME = number(0)`"
    if key in _INSTEAD_OF:
        return _INSTEAD_OF[key]
    if key in (*TRIGGER_KINDS, "ended"):
        return (
            f"it stands alone after `when`, and a condition follows it with `if`: `when {key}(...) if ... play SCENE`"
        )
    if key in UNIT_WORDS:
        return swap(name.span, f"a unit needs a number: `1 {key}`")
    if key == "forever":
        return "to repeat for ever, declare the scene with `loop`"
    if re.fullmatch("gpio[0-9]+", key):
        return swap(name.span, f"write the line's number, `{key[4:]}`, or its name in quotes")
    return swap(name.span, f"write {_OTHER_WORDS[key]}") if key in _OTHER_WORDS else None


def _declared_twice(name: syntax.Name, first: syntax.Name) -> Problem:
    hint = "rename one" + ("" if name.text == first.text else "; letter case does not tell names apart")
    note = Note(first.span, "first declared here")
    return Problem(name.span, "duplicate-name", f"`{name.text}` is declared twice", hint, note)


def _check_parameters(parameters: Sequence[syntax.Parameter], findings: DiagnosticCollector) -> None:
    seen: dict[str, syntax.Name] = {}
    for parameter in parameters:
        if (first := seen.setdefault(parameter.name.key, parameter.name)) is not parameter.name:
            findings.add(_declared_twice(parameter.name, first))
