"""The engine on a virtual clock: for `elscene rehearse`, with events from a file, and for the week ahead."""
