"""Counts the pages of documents that the agent fetches."""
