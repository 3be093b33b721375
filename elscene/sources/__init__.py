"""What a show can follow from outside: events such as MQTT messages, and live values such as a microphone's."""
