"""Gives a forwarded job's account to the job that it became, since that one has the cost.

CUPS passes an account on only from a queue that is raw, or whose PPD has `cupsJobAccountId`.
"""

import sqlite3

_IS_SENDER = """sender.forwarded_to = receiver.printer COLLATE NOCASE
    AND sender.device_job = receiver.job
    AND receiver.created_at BETWEEN sender.started_at AND sender.completed_at"""
_ACCOUNT = f"""SELECT coalesce(receiver.account, sender.account), receiver.forwarded_to
    FROM ledger AS receiver LEFT JOIN ledger AS sender INDEXED BY forwarded_jobs ON {_IS_SENDER}
    WHERE receiver.id = ?"""
_RECEIVER = f"""SELECT receiver.id
    FROM ledger AS sender CROSS JOIN ledger AS receiver INDEXED BY ledger_by_time ON {_IS_SENDER}
    WHERE sender.id = ? AND receiver.completed_at >= sender.started_at
    AND receiver.account IS NULL"""


def pass_account_on(connection: sqlite3.Connection, record: int | None) -> None:
    """For a new record. Its sender or its receiver may have been recorded first."""
    while record is not None:
        account, forwarded_to = connection.execute(_ACCOUNT, (record,)).fetchone()
        if account is None:
            return
        query = "UPDATE ledger SET account = ? WHERE id = ? AND account IS NULL"
        connection.execute(query, (account, record))
        receiver = connection.execute(_RECEIVER, (record,)).fetchone() if forwarded_to else None
        record = receiver[0] if receiver else None
