"""Counts the pages in print data. reader.py is the way in."""
