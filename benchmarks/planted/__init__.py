"""The sensor models and their variants on faults planted in two real farms: `python -m benchmarks.planted --help`."""
