"""Installs plug-ins into folders of their own, and runs programs that have such a folder on their path."""

import os
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path


def install(project, target):
    """Installs a project of top-level modules with pip. A build backend would need the network, so this is one."""
    settings = tomllib.loads((project / "pyproject.toml").read_text())["project"]
    stem = f"{settings['name'].replace('-', '_')}-{settings['version']}"
    groups = (
        f"[{group}]\n" + "".join(f"{name} = {value}\n" for name, value in entries.items())
        for group, entries in settings["entry-points"].items()
    )
    files = {path.name: path.read_text() for path in project.glob("*.py")} | {
        f"{stem}.dist-info/METADATA": "Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n".format(**settings),
        f"{stem}.dist-info/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        f"{stem}.dist-info/entry_points.txt": "".join(groups),
        f"{stem}.dist-info/RECORD": "",
    }
    wheel = target / f"{stem}-py3-none-any.whl"
    target.mkdir(exist_ok=True)
    with zipfile.ZipFile(wheel, "w") as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    options = ["--quiet", "--no-deps", "--no-index", "--disable-pip-version-check", "--target", target]
    subprocess.run([sys.executable, "-m", "pip", "--isolated", "install", *options, wheel], check=True)
    return target


def lay_out(folder, name, source, entry_points=None):
    """Writes the files that pip would leave of the package `name`, whose one module has the same name."""
    metadata = Path(folder, f"{name}-1.0.dist-info")
    metadata.mkdir(parents=True)
    (metadata / "entry_points.txt").write_text(f"[elscene.plugins]\n{entry_points or f'{name} = {name}'}\n")
    Path(folder, f"{name}.py").write_text(f"import numpy as np\nfrom elscene import *\n{source}")


def search_path(folder):
    return os.pathsep.join([str(Path(folder).resolve()), *filter(None, [os.environ.get("PYTHONPATH")])])


def python(*arguments, folder=None, env=None):
    env = dict(env or os.environ) | ({"PYTHONPATH": search_path(folder)} if folder else {})
    return subprocess.run([sys.executable, *arguments], env=env, capture_output=True, encoding="utf-8", timeout=120)


def command(*arguments, **where):
    return python("-m", "elscene", *arguments, **where)
