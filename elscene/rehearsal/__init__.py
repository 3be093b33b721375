"""`elscene rehearse`: the engine on a virtual clock, with events from a file in place of a broker."""
