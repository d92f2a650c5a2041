"""Bookkeeping: stops, availability, and the energy lost by cause."""
