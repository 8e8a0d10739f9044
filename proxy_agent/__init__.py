"""The agent and the `jobmon` command."""

# The wheel, the .deb, the RPM and the manual pages all take it from here.
__version__ = "0.6.0"
