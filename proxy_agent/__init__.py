"""The agent and the `jobmon` command."""

__version__ = "0.1.0"
