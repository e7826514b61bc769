"""A PyMC graph in, a compiled density and its draws out. Nothing here knows any ecology."""
