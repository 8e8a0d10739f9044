"""The names and words that every part uses. No I/O."""
