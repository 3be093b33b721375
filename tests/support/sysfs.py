"""Lays out I2C adapters and their clients as Linux's sysfs does, in the working folder."""

from pathlib import Path

ADAPTERS = "sys"
"""It stands for /sys/bus/i2c/devices."""


def redirect(monkeypatch, folder, stand_in):
    """Makes each `Path` that is built on one of the kernel's folders lead into a stand-in."""
    folder, stand_in, join = Path(folder), Path(stand_in).absolute(), Path.__truediv__
    monkeypatch.setattr(Path, "__truediv__", lambda path, name: join(stand_in if path == folder else path, name))


def use_adapters(monkeypatch, stand_in=ADAPTERS):
    redirect(monkeypatch, "/sys/bus/i2c/devices", stand_in)


def _link(link, target):
    for folder in (link.parent, target):
        folder.mkdir(parents=True, exist_ok=True)
    link.symlink_to(target.resolve())


def add_adapter(parent, number):
    folder = Path(parent, f"i2c-{number}")
    _link(Path(ADAPTERS, folder.name), folder)
    return folder


def bind(device, driver):
    _link(Path(device, "driver"), Path("drivers", driver))


def add_client(adapter, address, driver):
    folder = adapter / f"{adapter.name.removeprefix('i2c-')}-{address:04x}"
    _link(Path(ADAPTERS, folder.name), folder)
    if driver:
        bind(folder, driver)
    return folder


def add_kernel_mux(adapter, address, first_number):
    """Gives the adapters of its eight ports."""
    client = add_client(adapter, address, "pca954x")
    ports = [add_adapter(adapter, first_number + port) for port in range(8)]
    for port, folder in enumerate(ports):
        _link(client / f"channel-{port}", folder)
    return ports


def describe(adapter, node, properties):
    """Gives the adapter a node in the device tree. A property is a number or a list of texts."""
    _link(adapter / "of_node", Path("tree", node))
    for name, value in properties.items():
        data = value.to_bytes(4, "big") if isinstance(value, int) else "".join(f"{each}\0" for each in value).encode()
        Path("tree", node, name).write_bytes(data)
