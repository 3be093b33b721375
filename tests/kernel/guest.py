"""A Linux guest under QEMU's software emulation. It has no network, and can only read the host folders it is given."""

import shlex
import shutil
import socket
import subprocess
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tests.kernel import debian, pwm_controller

PATIENCE_S = 600
"""For what should take seconds. It only turns a hang into a failure."""

# For each host: QEMU, the console, and what else the kernel is told. NumPy needs more than QEMU's default x86.
_MACHINES = {
    "amd64": (["qemu-system-x86_64", "-cpu", "Nehalem"], "console=ttyS0 no_timer_check"),
    "arm64": (["qemu-system-aarch64", "-machine", "virt", "-cpu", "cortex-a72"], "console=ttyAMA0"),
}
_END = b"\0"


def until(condition, explain=lambda: ""):
    give_up_s = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        assert time.monotonic() < give_up_s, f"it never happened\n{explain()}"
        time.sleep(0.25)  # Asking the guest takes time from what is waited for.
    return found


class Guest:
    """Root's shell."""

    def __init__(self, shell, console):
        self._shell, self._console = shell, console

    def console(self):
        return self._console.read_text(errors="replace")

    def run(self, script):
        """Gives what the script prints. It must succeed."""
        self._shell.sendall(f"sh -ec {shlex.quote(script)} </dev/null 2>&1; printf '\\0%d\\0' $?\n".encode())
        output, status = self.receive(2)
        assert status == "0", f"{script}\ngave {status}:\n{output}"
        return output

    def receive(self, count):
        received = b""
        while received.count(_END) < count:
            try:
                received += (more := self._shell.recv(65536))
            except OSError:
                more = b""
            assert more, f"the guest has stopped:\n{self.console()}"
        return [part.decode() for part in received.split(_END)[:count]]

    def write(self, path, text):
        self.run(f"printf %s {shlex.quote(text)} >{path}")

    def exists(self, path):
        return bool(self.run(f"test ! -e {path} || echo yes"))


@contextmanager
def booted(boot_files, host_folders, usb_ports, scratch):
    """The host's folders appear under their own paths, so that its programs run unchanged."""
    qemu, kernel_options = _MACHINES[debian.architecture()]
    assert shutil.which(qemu[0]), f"needs {qemu[0]}, from Debian's qemu-system-x86 or qemu-system-arm"
    console = scratch / "console.log"
    shell, far_end = socket.socketpair()
    command = [*qemu, "-accel", "tcg", "-m", "1G", "-nodefaults", "-nic", "none", "-display", "none", "-no-reboot"]
    command += ["-kernel", boot_files / "vmlinuz", "-initrd", _initramfs(boot_files, host_folders, scratch)]
    command += ["-append", f"{kernel_options} quiet panic=-1 mitigations=off", "-serial", "stdio"]
    command += ["-device", "virtio-serial-pci", "-chardev", f"socket,id=shell,fd={far_end.fileno()}"]
    command += ["-device", "virtserialport,chardev=shell", "-device", "qemu-xhci,p2=8,p3=8"]
    if debian.architecture() == "amd64":
        (scratch / "pwm.aml").write_bytes(pwm_controller.acpi_table())
        command += ["-acpitable", f"file={scratch / 'pwm.aml'}"]
    for number, folder in enumerate(host_folders):
        path = str(folder).replace(",", ",,")
        command += ["-virtfs", f"local,path={path},mount_tag=host{number},security_model=none,readonly=on"]
    for number, port in enumerate(usb_ports):
        command += ["-chardev", f"socket,id=usb{number},fd={port.far_end.fileno()}"]
        command += ["-device", f"usb-redir,chardev=usb{number},port={number + 1}"]
    with ExitStack() as stack:
        stack.enter_context(shell).settimeout(PATIENCE_S)
        with far_end, console.open("wb") as log:
            passed = [far_end.fileno(), *(port.far_end.fileno() for port in usb_ports)]
            process = subprocess.Popen(command, pass_fds=passed, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        stack.enter_context(process)
        stack.callback(process.kill)
        guest = Guest(shell, console)
        guest.receive(1)
        yield guest


def _initramfs(boot_files, host_folders, scratch):
    root = scratch / "root"
    shutil.copytree(boot_files, root, ignore=shutil.ignore_patterns("vmlinuz"))
    shutil.copy(Path(__file__).with_name("init.sh"), root / "init")
    (root / "host_folders").write_text("".join(f"{folder}\n" for folder in host_folders))
    names = "\n".join(str(path.relative_to(root)) for path in sorted(root.rglob("*")))
    archive = scratch / "initramfs.cpio"
    subprocess.run(
        [root / "busybox", "cpio", "-o", "-H", "newc", "-F", archive], input=names, text=True, cwd=root, check=True
    )
    return archive
