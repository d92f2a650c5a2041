"""Underperformance, yaw and `compare` on real rows. docs/results.md has the results."""
