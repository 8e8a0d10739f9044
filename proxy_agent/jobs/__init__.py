"""The job model and the rules that decide what a job is; no I/O."""
