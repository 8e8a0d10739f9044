"""What the printer says of a job, by PJL or IPP."""
