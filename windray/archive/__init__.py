"""Exports into turbine-months, and turbines' rows out again: the ledger and the merge."""
