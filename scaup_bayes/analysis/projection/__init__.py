"""The coming years, with and without actions."""
