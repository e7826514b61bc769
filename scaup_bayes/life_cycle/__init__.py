"""A TOML file in; rates, formulas and the matrix model out."""
