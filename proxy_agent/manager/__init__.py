"""An RFC 2707 manager, for the desktop commands."""
