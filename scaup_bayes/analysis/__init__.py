"""Where the evidence, the inference and the demography meet."""
