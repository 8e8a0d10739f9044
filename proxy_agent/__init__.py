"""The agent and the `jobmon` command."""
