"""Timecode: where MTC, LTC and Art-Net say that it stands, and the smooth clock that is made of that."""
