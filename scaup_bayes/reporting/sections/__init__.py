"""The report's sections, with a module for each group of them."""
