"""One night of a large fleet: a day's new exports ingested and scored by all six models, as a whole process."""
