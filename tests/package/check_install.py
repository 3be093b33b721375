"""Builds the sdist and a wheel from it, and uses that with no extra. It downloads, so `make test` leaves it out."""

import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    subprocess.run([sys.executable, "-m", "build", "--outdir", folder, ROOT], check=True, capture_output=True)
    return next(folder.glob("*.tar.gz")), next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def installed(built, tmp_path_factory):
    venv = tmp_path_factory.mktemp("venv")
    subprocess.run([sys.executable, "-m", "venv", venv], check=True)
    subprocess.run([venv / "bin/pip", "install", "--quiet", built[1]], check=True)
    return lambda *words: subprocess.run([venv / "bin/elscene", *words], input="", capture_output=True, text=True)


def test_what_the_archives_hold(built):
    with tarfile.open(built[0]) as sdist, zipfile.ZipFile(built[1]) as wheel:
        sources, files = {name.partition("/")[2] for name in sdist.getnames()}, set(wheel.namelist())
        metadata = wheel.read(next(name for name in files if name.endswith("/METADATA"))).decode()
    assert {"LICENSE", "docs/tutorial.md", "deploy/elscene.service", "tests/conftest.py"} <= sources
    assert not [name for name in sources | files if "node_modules" in name or name.endswith((".pyc", ".vsix"))]
    assert {"elscene/py.typed", "elscene/editor/help.toml", "elscene/data/grammar/elscene.lark"} <= files
    assert any(name.endswith("/licenses/LICENSE") for name in files)
    assert {"License-Expression: MIT", "Requires-Python: >=3.11", "Provides-Extra: lsp"} <= set(metadata.splitlines())


@pytest.mark.parametrize("name", [path.parent.name for path in sorted(ROOT.glob("scenes/*/show.scene"))])
def test_each_example_checks_and_previews(installed, name):
    assert installed("new", name, "--example", name).returncode == 0
    checked = installed("check", f"{name}/show.scene", "--strict")
    if name == "arcade":
        assert (checked.returncode, "`video` extra" in checked.stderr) == (1, True)
        return
    assert checked.returncode == 0, checked.stderr
    assert installed("fmt", "--check", name).returncode == 0
    for ending in ("html", "gif", "png"):
        assert installed("preview", f"{name}/show.scene", "--for", "1s", "-o", f"a.{ending}").returncode == 0
        assert Path(f"a.{ending}").stat().st_size > 1000


def test_devices_lists_midi_and_names_the_extra_for_sound(installed):
    ended = installed("devices")
    assert (ended.returncode, "MIDI devices:" in ended.stdout, "`sound` extra" in ended.stderr) == (0, True, True)


@pytest.mark.parametrize(
    ("command", "extra"),
    [
        ("lsp", "lsp"),
        ("firmware", "pico"),
        ("preview show.scene -o a.mp4", "video"),
        ("serve show.scene --sim --state-dir . --mqtt embedded", "broker"),
    ],
)
def test_what_needs_an_extra_names_it(installed, command, extra):
    Path("show.scene").write_text('use "rig.scene"\nscene main { wait 1s }')
    ended = installed(*command.split())
    assert (ended.returncode, f"`{extra}` extra" in ended.stderr, "Traceback" in ended.stderr) == (1, True, False)
