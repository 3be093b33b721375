"""Each command of `elscene` has a file here, under its own name.

All of these files are imported for `--help`, so each command imports its work only when it runs.
"""
