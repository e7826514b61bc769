"""Measurements behind docs/validation.md and docs/speed.md. Run each as python -m benchmarks.NAME."""
