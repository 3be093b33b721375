"""The errors that a user can mend. Each carries its cause and, where one is known, its cure."""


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


def described(error: BaseException) -> str:
    """Returns an exception's type and text, and the line of a plug-in or a library that elscene had called."""
    place = ""
    trace = error.__traceback__
    while trace:
        if str(trace.tb_frame.f_globals.get("__name__")).partition(".")[0] != "elscene":
            # The first such frame is the plug-in's. Those after it may be numpy's.
            place = f" (at {trace.tb_frame.f_code.co_filename}:{trace.tb_lineno})"
            break
        trace = trace.tb_next
    return f"{type(error).__name__}: {error}{place}"


def install_hint(requirement: str, extra: str) -> str:
    """Returns the cure for a missing optional library."""
    return f"install it with `pip install {requirement}`, or take elscene's `{extra}` extra"
