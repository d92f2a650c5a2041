"""The form that reads the alarm log alone, and gives the chance of a stop by each horizon."""
