"""A fit's draws, and the tables that describe them."""
