"""The rates and the sizes of each year."""
