"""The errors that a user can mend. Each carries its cause and, where one is known, its cure."""

from collections.abc import Iterator


class ElsceneError(Exception):
    """An error in the user's files, hardware or commands. `message` gives the cause, and `hint` the cure."""

    def __init__(self, message: str, hint: str | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.hint = hint

    def __str__(self) -> str:
        return f"{self.message}\nhint: {self.hint}" if self.hint else self.message


class TimelineError(ElsceneError):
    """A timeline cannot be read, written or played as asked."""


class HardwareError(ElsceneError):
    """A bus, GPIO line or chip cannot be used."""


class CommandError(ElsceneError):
    """A daemon has refused a command, and has changed nothing. Its message gives the cause and the cure."""

    @staticmethod
    def of(error: ElsceneError) -> "CommandError":
        return CommandError(f"{error.message}; {error.hint}" if error.hint else error.message)


class NoValueError(CommandError):
    """A device has said that it has no value just now. What it feeds stays as it is, and nobody is told."""


def described(error: BaseException) -> str:
    """Returns an exception's type and text, and the line of a plug-in or a library that elscene had called."""
    # The first such frame is the plug-in's. Those after it may be numpy's.
    places = (f" (at {place})" for module, place in traceback_places(error) if module != "elscene")
    return f"{type(error).__name__}: {error}{next(places, '')}"


def traceback_places(error: BaseException) -> Iterator[tuple[str, str]]:
    """Yields the top-level module and the `FILE:LINE` of each frame of an exception's traceback, outermost first."""
    trace = error.__traceback__
    while trace:
        module = str(trace.tb_frame.f_globals.get("__name__")).partition(".")[0]
        yield module, f"{trace.tb_frame.f_code.co_filename}:{trace.tb_lineno}"
        trace = trace.tb_next


def install_hint(requirement: str, extra: str) -> str:
    """Returns the cure for a missing optional library."""
    return f"install it with `pip install {requirement}`, or take elscene's `{extra}` extra"
