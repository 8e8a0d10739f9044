"""All that knows cupsd's ways: how it is asked, and what its answers and notifications mean."""
