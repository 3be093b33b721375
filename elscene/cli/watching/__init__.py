"""`elscene devices --watch`, which prints the events that arrive."""
