"""Tables in, checked estimates out."""
