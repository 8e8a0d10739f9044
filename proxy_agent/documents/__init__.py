"""Reads the documents that the agent fetches: their headers, and their pages."""
