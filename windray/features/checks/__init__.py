"""Checks of sensors and feeds on the rows themselves. Cleaning blanks what they find, and others report it."""
