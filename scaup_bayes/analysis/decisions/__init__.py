"""Answers for managers, with one module for each question."""
