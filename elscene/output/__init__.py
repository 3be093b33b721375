"""Writes frames to the buses on time, with a thread for each bus, and keeps the chips going through faults."""
