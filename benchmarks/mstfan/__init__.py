"""mstfan beside its baselines and ablations, on simulated fleets. `benchmarks.planted` has the real farms."""
