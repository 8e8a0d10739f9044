"""The database's tables, as the steps that build them.

`PRAGMA user_version` is the number of steps that have been applied. A released step is never
edited: append another.
"""

import itertools
import sqlite3
from collections.abc import Callable, Sequence

from proxy_agent.store import upgrade_2, upgrade_4

Step = Sequence[str | Callable[[sqlite3.Connection], None]]

MIGRATIONS: Sequence[Step] = (
    (
        """CREATE TABLE job_sets (
            job_set INTEGER PRIMARY KEY,
            name TEXT NOT NULL,
            -- 0 once the name has been pinned to another index; this one stays reserved.
            current INTEGER NOT NULL,
            -- Whether cupsd had the queue when it last answered.
            present INTEGER NOT NULL
        )""",
        """CREATE TABLE jobs (
            key TEXT PRIMARY KEY,
            job_id INTEGER NOT NULL,
            listed INTEGER NOT NULL,
            ended_at REAL,
            -- jobs.record.Record as JSON
            record TEXT NOT NULL
        )""",
        "CREATE INDEX jobs_by_id ON jobs (job_id)",
        "CREATE INDEX listed_jobs ON jobs (listed) WHERE listed",
        """CREATE TABLE ledger (
            id INTEGER PRIMARY KEY,
            completed_at INTEGER NOT NULL,
            created_at INTEGER,
            started_at INTEGER,
            -- From submission to the start of printing. NULL for a reprint.
            wait INTEGER,
            impressions INTEGER,
            sheets INTEGER,
            printer TEXT NOT NULL,
            owner TEXT,
            account TEXT,
            job_set INTEGER,
            job INTEGER NOT NULL,
            state TEXT NOT NULL,
            reasons TEXT NOT NULL,
            impressions_source TEXT NOT NULL,
            sheets_source TEXT NOT NULL,
            name TEXT,
            host TEXT,
            device TEXT,
            copies INTEGER,
            k_octets INTEGER,
            uuid TEXT NOT NULL,
            printing INTEGER NOT NULL
        )""",
        "CREATE INDEX ledger_by_time ON ledger (completed_at)",
        # A second guard for "exactly once".
        "CREATE UNIQUE INDEX ledger_once ON ledger (uuid, printing, completed_at)",
    ),
    (
        # When cupsd, or the mirrored printer, was found to have dropped the job.
        "ALTER TABLE jobs ADD COLUMN gone_at REAL",
        """CREATE TABLE sendings (
            key TEXT PRIMARY KEY,
            -- mirror.sent_jobs.SentJob as JSON
            sending TEXT NOT NULL
        )""",
        # Clients can give several jobs one UUID.
        "DROP INDEX ledger_once",
        "CREATE UNIQUE INDEX ledger_once ON ledger (uuid, job, printing, completed_at)",
        "ALTER TABLE ledger ADD COLUMN sides INTEGER",
        "ALTER TABLE ledger ADD COLUMN color INTEGER",
        "ALTER TABLE ledger ADD COLUMN media TEXT",
        # jobs.model.Measurement as a JSON array
        "ALTER TABLE ledger ADD COLUMN measurements TEXT",
        upgrade_2.convert_records,
        upgrade_2.seed_sendings,
    ),
    (
        # A life counter had this value at every poll from first_at to last_at.
        """CREATE TABLE counters (
            id INTEGER PRIMARY KEY,
            device TEXT NOT NULL,
            first_at REAL NOT NULL,
            last_at REAL NOT NULL,
            value INTEGER NOT NULL,
            unit INTEGER,
            -- Those that led to it then, with a space between them.
            queues TEXT NOT NULL
        )""",
        "CREATE INDEX counters_by_time ON counters (last_at)",
        "ALTER TABLE ledger ADD COLUMN server TEXT",
        # Seconds at the printer, where that is less than from its start to its end.
        "ALTER TABLE ledger ADD COLUMN busy INTEGER",
        # One row. `server` is the name for the records that have none.
        "CREATE TABLE origin (id TEXT NOT NULL, server TEXT)",
        "INSERT INTO origin (id) VALUES (hex(randomblob(16)))",
        # jobs.privacy.Tombstone as JSON
        "CREATE TABLE tombstones (until REAL NOT NULL, tombstone TEXT NOT NULL)",
        # A mirrored job's key had its printer in lower case throughout. Now only ASCII is.
        """UPDATE OR IGNORE jobs SET key = 'device:' || lower(renamed.printer)
            || substr(key, length('device:' || renamed.printer) + 1)
        FROM (
            SELECT key AS old, replace(json_extract(record, '$.job_set'), '/device', '') AS printer
            FROM jobs WHERE key LIKE 'device:%' AND json_valid(record)
        ) AS renamed WHERE key = renamed.old""",
        "UPDATE jobs SET record = json_set(record, '$.key', key) "
        "WHERE key LIKE 'device:%' AND json_valid(record)",
    ),
    # A row of `jobs` now holds jobs.record.Record with its facts, or mirror.model.DeviceRecord.
    (upgrade_4.convert_records,),
    ("ALTER TABLE ledger ADD COLUMN device_job INTEGER",),
    (
        # "" is no department. NULL is none recorded, and goes by today's mapping.
        "ALTER TABLE ledger ADD COLUMN department TEXT",
        "ALTER TABLE ledger ADD COLUMN forwarded_to TEXT",
        # 1 or NULL.
        "ALTER TABLE ledger ADD COLUMN paperless INTEGER",
        # store.paper explains these four.
        "ALTER TABLE ledger ADD COLUMN color_impressions INTEGER",
        "ALTER TABLE ledger ADD COLUMN color_sheets INTEGER",
        "ALTER TABLE ledger ADD COLUMN varied INTEGER",
        "ALTER TABLE ledger ADD COLUMN paper TEXT",
        """CREATE INDEX unusual_records ON ledger (id)
        WHERE coalesce(varied, forwarded_to, paperless) NOT NULL""",
        "CREATE INDEX forwarded_jobs ON ledger (device_job) WHERE forwarded_to NOT NULL",
        # Every size that the ledger has, so that prices are matched to each only once.
        "CREATE TABLE media (name TEXT PRIMARY KEY) WITHOUT ROWID",
        "INSERT INTO media SELECT DISTINCT media FROM ledger WHERE media NOT NULL",
        """CREATE TABLE corrections (
            id INTEGER PRIMARY KEY,
            -- The id in the ledger.
            record INTEGER NOT NULL,
            made_at REAL NOT NULL,
            made_by TEXT NOT NULL,
            reason TEXT NOT NULL,
            -- store.paper.Figures as JSON
            figures TEXT,
            free INTEGER NOT NULL,
            -- The figures that the admin gave, as a JSON object.
            given TEXT NOT NULL
        )""",
        "CREATE INDEX corrections_by_record ON corrections (record)",
        # The records whose department awaits the owner's groups.
        "CREATE TABLE awaiting_groups (record INTEGER PRIMARY KEY)",
        """CREATE TRIGGER ledger_pruned AFTER DELETE ON ledger BEGIN
            DELETE FROM corrections WHERE record = old.id;
            DELETE FROM awaiting_groups WHERE record = old.id;
        END""",
    ),
    (
        # Only a job that failed has a message.
        "ALTER TABLE ledger ADD COLUMN message TEXT",
        "ALTER TABLE ledger ADD COLUMN confirmed INTEGER",
        # printers.spells explains these two. A row without an end holds until the heartbeat.
        """CREATE TABLE spells (
            id INTEGER PRIMARY KEY,
            printer TEXT NOT NULL,
            state TEXT NOT NULL,
            -- Conditions have a space between them, and messages a line break.
            causes TEXT NOT NULL,
            warnings TEXT NOT NULL,
            messages TEXT NOT NULL,
            started_at REAL NOT NULL,
            ended_at REAL,
            occurrences INTEGER NOT NULL,
            seconds_between REAL NOT NULL,
            interrupted INTEGER NOT NULL
        )""",
        "CREATE INDEX spells_by_end ON spells (ended_at)",
        "CREATE INDEX spells_by_start ON spells (started_at)",
        """CREATE TABLE watches (
            id INTEGER PRIMARY KEY,
            printer TEXT NOT NULL,
            started_at REAL NOT NULL,
            ended_at REAL
        )""",
        "CREATE TABLE heartbeat (beat_at REAL NOT NULL)",
        "INSERT INTO heartbeat VALUES (0)",
        # Messages that `forget` has removed, and that cupsd or a printer may give again.
        "CREATE TABLE withheld_messages (digest TEXT PRIMARY KEY) WITHOUT ROWID",
        """CREATE TABLE supplies (
            machine TEXT NOT NULL,
            supply TEXT NOT NULL,
            changed_at REAL NOT NULL,
            -- printers.days_left.Levels as JSON
            levels TEXT NOT NULL,
            PRIMARY KEY (machine, supply)
        )""",
    ),
)


def version(connection: sqlite3.Connection) -> int:
    found: int = connection.execute("PRAGMA user_version").fetchone()[0]
    return found


def migrate(connection: sqlite3.Connection, migrations: Sequence[Step] = MIGRATIONS) -> None:
    """In one transaction, so a failure leaves the database as the old release wrote it."""
    if steps := migrations[version(connection) :]:
        with connection:
            connection.execute("BEGIN IMMEDIATE")
            for statement in itertools.chain.from_iterable(steps):
                if isinstance(statement, str):
                    connection.execute(statement)
                else:
                    statement(connection)
            connection.execute(f"PRAGMA user_version = {len(migrations)}")
