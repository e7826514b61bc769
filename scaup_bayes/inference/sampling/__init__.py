"""The choice of sampler, sampling in blocks, and the coordinates in which samplers move."""
