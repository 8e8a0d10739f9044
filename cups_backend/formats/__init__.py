"""What the backend and the agent share: events, submission IDs, device URIs, IPP and PJL."""
