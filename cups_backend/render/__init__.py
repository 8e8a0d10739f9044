"""Finds colour in the counter: whether to look, whose turn it is, and Ghostscript itself."""
