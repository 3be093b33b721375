"""The files that `elscene export` copies to a microcontroller. elscene itself imports none of them."""
