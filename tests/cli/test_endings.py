"""However a process is ended, its lamps go dark and its temporary files go away."""

import resource
import signal
import sys
from pathlib import Path

import pytest

from tests.support import wire
from tests.support.brokers import until
from tests.support.forks import start_python
from tests.support.shows import save
from tests.support.sounds import has_long_draft, silence, write

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")

LIT = """bus one = i2c(1); chip a = hv881(one)
scene main hold { set all to 100% }
when startup play main
"""
LOG, TEMPORARY = Path("wire.log"), Path("wire.log.tmp")
STOPS = ["USR1", "USR2", "ALRM", "XCPU", "PWR", "VTALRM", "PROF", "IO", "STKFLT", "RTMIN", "RTMAX"]
CRASHES = ["ABRT", "SEGV", "BUS", "FPE", "ILL", "TRAP", "SYS"]
PLAYING = """
import asyncio, os, signal, sys, threading, time, elscene
timeline = elscene.compile_scene(elscene.load_show("show.scene"))

async def until_lit():
    while not os.path.exists("wire.log") or "ffff" not in open("wire.log").read():
        await asyncio.sleep(0.01)
"""


@pytest.fixture
def start(fake_i2c, held):
    def start_program(*arguments):
        env = wire.environment(fake_i2c, LOG.resolve(), ELSCENE_CACHE="cache")
        process = start_python(arguments, env)
        held.enter_context(process)
        held.callback(process.kill)
        resource.prlimit(process.pid, resource.RLIMIT_CORE, (0, 0))
        return process

    save(LIT, rig=False)
    return start_program


def is_lit():
    return any(any(message.data) for message in wire.read_log(LOG)[-1:] if message.kind == "W")


def ending(process, name):
    """Gives the status, and whether the lamps are still lit."""
    until(is_lit)
    process.send_signal(getattr(signal, f"SIG{name}"))
    assert "Traceback" not in process.communicate(timeout=60)[1]
    return process.returncode, is_lit()


def drafts():
    return list(Path().rglob(".elscene-*.tmp"))


@pytest.mark.parametrize(("command", "name"), [*(("play", name) for name in STOPS), ("serve", "USR1")])
@pytest.mark.quick
def test_every_signal_that_asks_a_process_to_end_stops_it_in_order(start, command, name):
    assert ending(start("-m", "elscene", command, "show.scene"), name) == (0, False)


@pytest.mark.parametrize(("command", "name"), [*(("play", name) for name in CRASHES), ("serve", "ABRT")])
@pytest.mark.quick
def test_a_signal_for_a_crash_darkens_the_lamps_and_then_takes_its_course(start, command, name):
    assert ending(start("-m", "elscene", command, "show.scene"), name) == (-getattr(signal, f"SIG{name}"), False)


@pytest.mark.parametrize(("name", "status"), [("USR1", 128 + signal.SIGUSR1), ("ABRT", -signal.SIGABRT)])
def test_a_signal_ends_a_walk_dark(start, name, status):
    assert ending(start("-m", "elscene", "doctor", "show.scene", "--each", "1h"), name) == (status, False)


def test_a_real_crash_still_ends_the_process(start):
    program = """
async def main():
    playing = asyncio.create_task(elscene.play(timeline))
    await until_lit()
    __import__("ctypes").string_at(0)
asyncio.run(main())
"""
    assert start("-c", PLAYING + program).wait(60) == -signal.SIGSEGV


def test_the_python_play_darkens_on_a_signal_also_while_the_program_blocks_its_loop(start):
    program = """
async def main():
    playing = asyncio.create_task(elscene.play(timeline))
    await until_lit()
    os.kill(os.getpid(), signal.SIGUSR2)
    time.sleep(1000)
asyncio.run(main())
"""
    assert (start("-c", PLAYING + program).wait(60), is_lit()) == (-signal.SIGUSR2, False)


@pytest.mark.parametrize(
    "install", ["signal.signal(15, lambda *_: heard.append(1))", "loop.add_signal_handler(15, heard.append, 1)"]
)
def test_a_handler_that_the_program_installs_meanwhile_is_its_own_during_and_after_play(start, install):
    program = f"""
async def main():
    loop, heard, playing = asyncio.get_running_loop(), [], asyncio.create_task(elscene.play(timeline))
    await until_lit()
    {install}
    for count in (1, 2):
        os.kill(os.getpid(), signal.SIGTERM)
        while len(heard) < count:
            await asyncio.sleep(0.01)
        await asyncio.sleep(0.05)
        playing.cancel()
        await asyncio.wait([playing])
    assert signal.getsignal(signal.SIGHUP) is signal.SIG_DFL
asyncio.run(main())
"""
    process = start("-c", PLAYING + program)
    assert (process.communicate(timeout=60)[1], process.returncode, is_lit()) == ("", 0, False)


@pytest.mark.parametrize(("last", "status"), [("cancel()", 0), ("kill()", -15)])
def test_a_play_in_a_thread_can_outlast_one_in_the_main_thread(start, last, status):
    program = f"""
async def in_thread():
    global task
    task = asyncio.create_task(elscene.play(timeline))
    await asyncio.wait([task])
    assert task.cancelled(), task.exception()

async def main():
    playing = asyncio.create_task(elscene.play(timeline, simulate=True))
    await asyncio.sleep(0)
    thread.start()
    await until_lit()

interval_s, kill = sys.getswitchinterval(), lambda: os.kill(os.getpid(), signal.SIGTERM)
cancel = lambda: task.get_loop().call_soon_threadsafe(task.cancel)
thread = threading.Thread(target=lambda: asyncio.run(in_thread()))
asyncio.run(main())
{last}
thread.join()
assert sys.getswitchinterval() == interval_s
"""
    process = start("-c", PLAYING + program)
    assert (process.communicate(timeout=60)[1], process.returncode, is_lit()) == ("", status, False)


def test_ending_a_forked_child_leaves_the_parents_lamps_alone(start):
    program = """
async def main():
    playing = asyncio.create_task(elscene.play(timeline))
    await until_lit()
    if not (child := os.fork()):
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(1000)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGTERM
    await asyncio.sleep(0.05)
    assert not playing.done()
asyncio.run(main())
"""
    assert start("-c", PLAYING + program).wait(60) == 0


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        ("compile --for 9000h", "TERM"),
        ("compile --for 9000h", "HUP"),
        ("preview --for 4h -o out.gif", "USR1"),
        ("preview --for 4h -o out.mp4", "TERM"),
    ],
)
def test_a_signal_leaves_no_temporary_file_and_the_old_output(start, arguments, name):
    output = Path("show.eltl" if "compile" in arguments else arguments.split()[-1])
    output.write_text("old")
    process = start("-m", "elscene", *arguments.split(), save("scene main hold { set keys to twinkle }"))
    until(lambda: any(path.parent == Path() for path in drafts()))
    # Python first tries the folder with a file of its own, whose name has eight letters and which it removes at once.
    until(lambda: output.suffix != ".mp4" or any(len(path.name) != 8 for path in TEMPORARY.iterdir()))
    process.send_signal(number := getattr(signal, f"SIG{name}"))
    assert (process.wait(60), drafts(), list(TEMPORARY.iterdir()), output.read_text()) == (-number, [], [], "old")


def test_a_signal_at_any_line_of_a_write_leaves_no_temporary_file_and_a_whole_output(start):
    program = """
import itertools, os, signal, sys, tempfile
from pathlib import Path
from elscene.atomic_write import replacing, temporary_folder

def write_with_a_signal_at(step):
    steps = itertools.count()
    def trace(frame, *_):
        if Path(frame.f_code.co_filename).stem in ("atomic_write", "contextlib", "shutil", "tempfile"):
            if next(steps) == step:
                signal.raise_signal(signal.SIGTERM)
            return trace
    sys.settrace(trace)
    with replacing(output) as stream, temporary_folder() as folder:
        (folder / "draft").write_text("new")
        stream.write((folder / "draft").read_bytes())
    os._exit(0)

output, temporary, found = Path("out"), Path(tempfile.gettempdir()), set()
for step in itertools.count():
    output.write_text("old")
    if not (child := os.fork()):
        write_with_a_signal_at(step)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert not (left := [*temporary.iterdir(), *Path().glob(".elscene-*")]), (step, left)
    found.add((status, output.read_text()))
    if status != -signal.SIGTERM:
        break
assert found == {(-signal.SIGTERM, "old"), (-signal.SIGTERM, "new"), (0, "new")}, found
"""
    process = start("-c", program)
    assert (process.communicate(timeout=300)[1], process.returncode) == ("", 0)


@pytest.mark.parametrize("moment", ["check", "start", "reload"])
def test_a_signal_leaves_no_temporary_file_in_the_cache(start, moment):
    write("long.flac", silence(1).repeat(200), rate_hz=8000)
    text = LIT + "audio song = 'long.flac'; scene tune with song { }"
    if moment != "reload":
        save(text, rig=False)
    process = start("-m", "elscene", "check" if moment == "check" else "serve", "show.scene")
    if moment == "reload":
        until(is_lit)
        save(text, rig=False)
    until(lambda: has_long_draft("cache"))
    process.terminate()
    process.wait(60)
    assert drafts() == []


def test_what_sigkill_leaves_is_removed_by_the_next_write_but_a_draft_in_use_is_not(start, run):
    show = save("scene main hold { set keys to twinkle }")
    process = start("-m", "elscene", "compile", show, "--for", "9000h")
    (draft,) = until(lambda: list(Path().glob(".elscene-*.tmp")))
    assert (run("compile", show, "--for", "1s", "-o", "other.eltl").status, draft.exists()) == (0, True)
    process.kill()
    process.wait()
    assert (run("compile", show, "--for", "1s").status, drafts()) == (0, [])
