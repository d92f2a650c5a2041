"""The detectors, which turn a farm's day into findings, and the one way in which findings become scores."""
