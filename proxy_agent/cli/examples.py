"""An example or two of each command, for its help and its manual page."""

EXAMPLES = {
    "printers": {"Which printer to use:": "jobmon printers --agent print.example.org"},
    "jobs": {
        "Your own jobs, kept up to date:": "jobmon jobs --mine --watch",
        "For a script:": "jobmon jobs --printer lobby --all --format json",
    },
    "show": {
        "Why a job is not printing:": "jobmon show lobby-42",
        "What to put in a report of a wrong record:": "sudo jobmon show lobby-42 --facts",
    },
    "wait": {"Print, and be told when it is done:": 'jobmon wait --notify "$(lp report.pdf)"'},
    "notify": {"Be told about all of your jobs:": "jobmon notify --agent print.example.org"},
    "supplies": {"What to order, and where it goes:": "jobmon supplies"},
    "check": {
        "For Nagios, Icinga or Checkmk:": "jobmon check --agent print.example.org",
        "For cron, which mails only trouble:": "jobmon check --quiet lobby annex",
    },
    "history": {
        "What happened to a printer:": "sudo jobmon history --printer lobby --day yesterday",
        "Each printer's time out of service:": "sudo jobmon history --month last --summary",
    },
    "ledger": {"One person's jobs this month:": "sudo jobmon ledger --owner ann --month this"},
    "report": {
        "Last month's bill:": "sudo jobmon report --month last --format xlsx > bill.xlsx",
        "A statement for one department:": (
            "sudo jobmon report --month last --department Physics --format html > physics.html"
        ),
        "Two servers, from their backups:": "jobmon report --by server --by owner east.db west.db",
    },
    "audit": {"What the printers printed beyond the ledger:": "sudo jobmon audit --month last"},
    "correct": {
        "Refund a jam:": 'sudo jobmon correct lobby-42 --free --reason "paper jam"',
        "Count an unknown job:": 'sudo jobmon correct 43 --impressions 12 --reason "by hand"',
    },
    "corrections": {"Who changed last month's bill:": "sudo jobmon corrections --month last"},
    "forget": {"After someone has left:": "sudo jobmon forget ann"},
    "count": {"The pages in a print file:": "jobmon count job.prn"},
    "agent": {"Try another configuration:": "jobmon agent --config test.toml"},
    "install-backend": {"After an upgrade with pip:": "sudo jobmon install-backend"},
    "uninstall-backend": {
        "Before `pip uninstall`:": "sudo jobmon unwrap --all && sudo jobmon uninstall-backend"
    },
    "wrap": {
        "Every queue:": "sudo jobmon wrap --all",
        "Ask a laser printer for its count:": "sudo jobmon wrap lobby --track pjl",
    },
    "unwrap": {"Back to the plain backend:": "sudo jobmon unwrap lobby"},
    "doctor": {
        "Check everything:": "sudo jobmon doctor",
        "Check how a printer counts:": "sudo jobmon doctor --print lobby",
    },
    "demo": {"Leave it running, to try the other commands:": "jobmon demo --keep"},
}


def epilog(command: str) -> str:
    # click does not rewrap a paragraph that starts with a backspace.
    return "\n\n".join(f"\b\n{what}\n  {line}" for what, line in EXAMPLES[command].items())
