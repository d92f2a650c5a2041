"""secnn beside its variants and simple baselines: python -m benchmarks.secnn simulated | wtphm | edp | alarm-fleet."""
