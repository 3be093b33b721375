"""What the tests of several pages look for."""

import shutil
from pathlib import Path

from elscene.files import bundled
from tests.support.brokers import free_port

BRIGHTEST = """() => {
  const canvas = document.querySelector("#stage .lamps");
  if (!canvas?.width || !canvas.height) return 0;
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  return data.reduce((most, green, at) => (at % 4 === 1 && data[at + 2] === 255 ? Math.max(most, green) : most), 0);
}"""
MARKUP = "<img src=x onerror=alert(1)>"


def example(folder):
    """Copies a show of the gallery here, with whatever it listens to moved to loopback."""
    path = Path(shutil.copytree(bundled(f"scenes/{folder}"), folder), "show.scene")
    text = path.read_text("utf-8").replace("port: 9000", f'port: {free_port()}, listen: "127.0.0.1"')
    path.write_text(
        text.replace("sacn(universe: 1", f'sacn(universe: 1, port: {free_port()}, listen: "127.0.0.1"'), "utf-8"
    )
    return path


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def run_of(page, scene):
    """Gives the row that says why a scene plays."""
    return page.locator(".run", has=button(page, f"Stop {scene}"))


def times_on(page, day):
    """Opens a day of the week, by the start of its name, and gives the lines under it."""
    row = page.locator(".day", has=page.locator("summary > span:first-child", has_text=day))
    if row.get_attribute("open") is None:
        row.locator("summary").click()
    return row.locator("li > span")
