"""Any file to a tidy grid of cells under named columns. Nothing here knows of the model."""
