"""The daemon on an MQTT broker: commands, state, triggers, Home Assistant and other nodes."""
