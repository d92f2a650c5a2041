"""Energy lost by cause, availability and underperformance."""
