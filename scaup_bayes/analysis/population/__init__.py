"""A life cycle with values for its rates, and its matrix analyses."""

from scaup_bayes.analysis.population.population import Population

__all__ = ["Population"]
