"""Speakers and microphones. Each has its own process, which takes what a failing driver leaks, prints or breaks."""
