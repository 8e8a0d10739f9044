"""A private cupsd and simulated printers, for the demo and the tests."""
