"""The running agent: joins sources, store, MIB and front ends."""
