"""The PyMC model, its priors, sampling and checks, and the moment method as a baseline."""
