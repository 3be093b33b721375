"""The manual's pages, and their blocks of code."""

import re
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
PAGES = {
    path.name: path.read_text("utf-8")
    for path in [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
}


class Block(NamedTuple):
    language: str
    action: str
    """For a scene: `file`, `append` or `replace`, which takes the place of the line most like it."""
    file: str
    text: str


def blocks_of(page):
    return [Block(*each) for each in re.findall(r"(?s)```(\w+)(?: (\w+)=(\S+))?\n(.*?)```", PAGES[page])]
