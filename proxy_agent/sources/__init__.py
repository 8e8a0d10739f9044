"""cupsd, backend events and printers, turned into observations."""
