"""The statistics that several parts share. It holds only what no library has."""
