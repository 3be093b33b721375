"""Runs in the guest. It serves `show.scene`, and prints its inputs and its controls' counts whenever they change.

An argument makes the kernel's buffer of edges smaller, since it would take minutes to fill.
"""

import asyncio
import json
import logging
import sys
from tempfile import mkdtemp

import elscene
from elscene.hardware.buses.gpio import lines


async def report():
    async with elscene.serve("show.scene", state_dir=mkdtemp()) as daemon:
        last = None
        while True:
            controls = {
                each.name: {"is_open": each.is_open, "error": each.error, **each.counts}
                for each in daemon._daemon.control_statuses
            }
            if (line := json.dumps({**daemon.state.inputs, **controls}, default=float)) != last:
                print(last := line, flush=True)
            await asyncio.sleep(0.2)


if __name__ == "__main__":
    logging.basicConfig(level=logging.INFO)
    if buffer_size := sys.argv[2:]:
        lines.EDGE_BUFFER_SIZE = int(buffer_size[0])
    asyncio.run(report())
