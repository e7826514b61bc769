"""Study estimates and published summaries: read them, check them, describe them."""
