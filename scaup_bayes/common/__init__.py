"""Errors, text files, progress, shipped files and array types. Nothing here imports the other rooms."""
