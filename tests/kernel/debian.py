"""Debian's kernel and BusyBox, fetched through apt and unpacked. Nothing is installed on the host."""

import hashlib
import lzma
import re
import shutil
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

MODULES = (
    *("virtio_pci", "virtio_console", "9pnet_virtio", "9p"),
    *("xhci-pci", "usbhid", "hid-cp2112", "i2c-tiny-usb", "i2c-dev"),
)
_INTEL_MODULES = ("pwm-lpss-platform",)


def architecture():
    return _output("dpkg", "--print-architecture").strip()


def boot_files(cache):
    """A folder with `vmlinuz`, `busybox` and `modules/`, whose files sort in the order in which they load."""
    depends = _output("apt-cache", "depends", f"linux-image-{architecture()}")
    package = re.search(r"linux-image-\d\S+", depends)[0]
    folder = cache / f"{package}-{hashlib.sha256(Path(__file__).read_bytes()).hexdigest()[:8]}"
    if not folder.exists():
        cache.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=cache) as scratch:
            _keep_what_boots(_unpack([package, "busybox-static"], Path(scratch)), Path(scratch, "kept")).rename(folder)
    return folder


def _unpack(packages, scratch):
    _output("apt-get", "download", *packages, cwd=scratch)
    for archive in scratch.glob("*.deb"):
        _output("dpkg-deb", "--extract", archive, scratch / "tree")
    return scratch / "tree"


def _keep_what_boots(tree, kept):
    (kept / "modules").mkdir(parents=True)
    shutil.copy(next(tree.glob("boot/vmlinuz-*")), kept / "vmlinuz")
    shutil.copy(next(tree.glob("**/bin/busybox")), kept / "busybox")
    for place, (name, image) in enumerate(_with_dependencies(tree).items()):
        (kept / "modules" / f"{place:02}-{name}.ko").write_bytes(image)
    return kept


def _with_dependencies(tree):
    paths = {_module_name(path.name): path for path in tree.rglob("*.ko*")}
    built_in = {_module_name(Path(line).name) for line in next(tree.rglob("modules.builtin")).read_text().split()}
    images = {}

    def add(name):
        if name not in images and name not in built_in:
            image = paths[name].read_bytes()
            image = lzma.decompress(image) if paths[name].suffix == ".xz" else image
            for needed in re.findall(r"[^,]+", re.search(rb"\0depends=([^\0]*)", image)[1].decode()):
                add(_module_name(needed))
            images[name] = image

    for name in MODULES + (_INTEL_MODULES if architecture() == "amd64" else ()):
        add(_module_name(name))
    return images


def _module_name(file_name):
    return file_name.partition(".")[0].replace("-", "_")


def _output(*command, cwd=None):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{command[0]} failed; old package lists need `apt-get update`\n{done.stderr}")
    return done.stdout
