"""Runs Home Assistant's core with its MQTT integration alone, in Home Assistant's own Python.

Its arguments are a configuration folder and a broker's port. It answers each line of JSON on its input with another.
"""

import asyncio
import json
import logging
import sys
from pathlib import Path

from homeassistant import bootstrap, config_entries, core, loader
from homeassistant.core_config import async_process_ha_core_config
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import entity_registry
from homeassistant.helpers.json import json_dumps
from homeassistant.setup import async_setup_component

HOST = "127.0.0.1"


class Complaints(logging.Handler):
    def __init__(self):
        super().__init__(logging.WARNING)
        self.lines = []

    def emit(self, record):
        self.lines.append(f"{record.name}: {self.format(record)}")


def stay_on_loopback(event, arguments):
    """Stops a later version of Home Assistant from reaching further than this one does."""
    if event in ("socket.connect", "socket.bind", "socket.sendto", "socket.getaddrinfo"):
        address = arguments if event == "socket.getaddrinfo" else arguments[1]
        # paho binds like this before it connects, and the connection's own address is checked next.
        if address[0] != HOST and (event, address) != ("socket.bind", ("", 0)):
            logging.error("%s to %s leaves loopback", event, address)
            raise PermissionError(address)


async def start(folder, port):
    Path(folder, "configuration.yaml").touch()
    hass = core.HomeAssistant(folder)
    hass.config.skip_pip = True
    loader.async_setup(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await loader.async_get_custom_components(hass)
    assert await bootstrap.async_load_base_functionality(hass)
    await async_process_ha_core_config(hass, {})
    # MQTT wants these only to upload certificates. They would listen on every interface, and look for a way out.
    hass.config.components.update(["http", "file_upload"])
    assert await async_setup_component(hass, "homeassistant", {})
    await hass.async_start()
    if hass.config_entries.async_entries("mqtt"):
        assert await async_setup_component(hass, "mqtt", {})
    else:
        flows = hass.config_entries.flow
        form = await flows.async_init("mqtt", context={"source": "user"})
        other = {"set_client_cert": False, "set_ca_cert": "off"}
        made = await flows.async_configure(form["flow_id"], {"broker": HOST, "port": port, "other_settings": other})
        assert made["type"] == "create_entry", made
    return hass


def entities(hass):
    """Returns every entity in the registry by its unique id."""
    return {
        entry.unique_id: {"entity_id": entry.entity_id, "state": state.state, **state.attributes}
        for entry in entity_registry.async_get(hass).entities.values()
        if (state := hass.states.get(entry.entity_id))
    }


async def main(folder, port):
    logging.basicConfig(level=logging.WARNING)
    logging.getLogger().addHandler(complaints := Complaints())
    hass = await start(folder, port)
    while line := await asyncio.to_thread(sys.stdin.readline):
        refusal = None
        if call := json.loads(line):
            try:
                await hass.services.async_call(*call["service"].split("."), call["data"], blocking=True)
            except HomeAssistantError as error:
                refusal = str(error)
        print(json_dumps({"entities": entities(hass), "complaints": complaints.lines, "refusal": refusal}), flush=True)
    await hass.async_stop()


if __name__ == "__main__":
    sys.addaudithook(stay_on_loopback)
    asyncio.run(main(sys.argv[1], int(sys.argv[2])))
