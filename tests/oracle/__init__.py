"""A naive second implementation of the scene language, written from its description alone."""
