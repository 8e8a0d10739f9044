"""SQLite: job sets, jobs and the ledger."""
