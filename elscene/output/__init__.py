"""Plays a timeline: an asyncio scheduler hands frames ahead to one writer thread a bus."""
