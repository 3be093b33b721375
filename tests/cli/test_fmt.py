import io
import os
import subprocess
import sys
from pathlib import Path

import pytest

MESSY, TIDY = "FPS  25 # é\nlet  ü=1", "fps 25  # é\nlet ü = 1\n"


def save(name, text=MESSY):
    (path := Path(name)).parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode())
    return path


@pytest.fixture
def pipe(monkeypatch):
    return lambda text: monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))


def test_a_folder_is_formatted_around_a_broken_file(run):
    broken = save("show/a.scene", "FPS  25\nlet = 1")
    good, hidden, other = save("show/deep/B.SCENE"), save("show/.old/c.scene"), save("show/notes.txt")
    status, out, err = run("fmt", "show")
    assert (status, out) == (1, "")
    assert "a.scene:2:5" in err
    assert err.endswith("1 file formatted, 1 file left with errors\n")
    assert [path.read_text("utf-8") for path in (broken, good, hidden, other)] == [
        "FPS  25\nlet = 1",
        TIDY,
        MESSY,
        MESSY,
    ]


def test_check_and_diff_change_nothing(run):
    path = save("a.scene")
    assert run("fmt", "--check", path) == (1, "", "would format a.scene\n1 file to format\n")
    status, diff, _ = run("fmt", "--diff", path)
    assert (status, run("fmt", "--diff", "--check", path).status, path.read_text("utf-8")) == (0, 1, MESSY)
    subprocess.run(["git", "apply", "-p0"], input=diff.encode(), check=True)
    assert path.read_text("utf-8") == TIDY
    assert run("fmt", "--check", "--diff", path) == (0, "", "1 file unchanged\n")


@pytest.mark.parametrize("arguments", [["-"], []])
def test_standard_input(run, pipe, arguments):
    pipe(MESSY)
    assert run("fmt", *arguments) == (0, TIDY, "")
    pipe(MESSY)
    assert run("fmt", "--check", *arguments) == (1, "", "would format -\n")
    pipe("FPS  (")
    status, out, err = run("fmt", *arguments)
    assert (status, out, "<stdin>:1:6" in err) == (1, "FPS  (", True)


def test_nothing_to_format_is_no_success(run, pipe):
    pipe("")
    assert run("fmt", "--check").status == 2
    Path("empty").mkdir()
    assert "no .scene file in empty" in run("fmt", "--check", "empty").err
    assert "did you mean `rig.scene`" in run("fmt", "rig").err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_a_file_keeps_its_encoding_and_line_ends(run, encoding):
    (path := Path("a.scene")).write_bytes(MESSY.replace("\n", "\r\n").encode(encoding))
    assert run("fmt", path).status == 0
    assert path.read_bytes() == TIDY.replace("\n", "\r\n").encode(encoding)
    assert run("fmt", "--check", path).status == 0


def test_comments_in_another_code_page_keep_their_bytes(run):
    (path := Path("a.scene")).write_bytes("FPS 25 # 、あいう".encode("shift_jis"))
    run("fmt", path)
    assert path.read_bytes() == "fps 25  # 、あいう\n".encode("shift_jis")


def test_links_permissions_and_tidy_files_are_kept(run):
    real, tidy = save("real.scene"), save("tidy.scene", TIDY)
    real.chmod(0o640)
    Path("link.scene").symlink_to(real)
    before = tidy.stat()
    run("fmt", "link.scene", tidy)
    assert (Path("link.scene").is_symlink(), real.read_text("utf-8"), real.stat().st_mode & 0o777) == (
        True,
        TIDY,
        0o640,
    )
    assert tidy.stat().st_ino == before.st_ino


def test_a_read_only_file_is_left(run, monkeypatch):
    path = save("a.scene")
    monkeypatch.setattr(os, "access", lambda *_: False)
    assert "read-only" in run("fmt", path).err
    assert path.read_text("utf-8") == MESSY
