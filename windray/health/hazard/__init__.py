"""The chance of a failure from the alarm log: stoppages to decayed counts, and counts to probabilities."""
