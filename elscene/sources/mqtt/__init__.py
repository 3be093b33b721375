"""MQTT messages as a source of events. The connection to the broker belongs to the daemon."""
