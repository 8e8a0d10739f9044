"""Installing the backend, wrapping queues and checking the chain."""
