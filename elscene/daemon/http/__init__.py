"""The daemon over HTTP: its API, its metrics and its page, and the client that `send` uses."""
