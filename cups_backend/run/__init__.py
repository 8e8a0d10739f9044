"""The real backend as a child: feeding, relaying, signals, and writing events."""
