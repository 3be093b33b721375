"""Drives speakers and microphones.

Each runs in a child process, so that a driver that leaks, prints or crashes cannot harm the show.
"""
