"""Each command of `elscene` has a file here, under its own name."""
