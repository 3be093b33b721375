"""From cues to levels, a block of frames at a time."""
