"""Counts, and growth rates that were published from counts: read them and check them."""
