"""What each printer is doing. No I/O."""
