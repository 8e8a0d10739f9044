"""Prices, departments, reports and the audit. They read the ledger, and never write it."""
