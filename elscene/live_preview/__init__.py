"""`elscene preview` while it serves: the pages that follow each save, for one scene and for the whole show."""
