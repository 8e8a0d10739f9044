"""`make accuracy`: how often the ledger matches the paper, through Debian's real drivers.

Documents of known length are printed on a private cupsd, with the real agent, to a socket that
keeps the bytes. The driverless queue prints to CUPS's `ippeveprinter`, and needs root.

No real printer is used. The truth is the paper that the bytes ask for, on a printer whose own
default is one copy, one-sided. A blank page that a driver sends counts, and so do copies asked for
in the data. A driver that ignores duplex gives one-sided sheets, and one that loses copies gives
one. None of the truth comes from the code that is measured:

- PostScript and PDF are interpreted by Ghostscript, with the copies and duplex that the program,
  its PJL header or its IPP request sets.
- For other languages it is the known input and options, with three model-labelled facts about each
  driver, kept in tests/accuracy/drivers.py: whether it honours duplex, when it pads a copy of odd
  length with a blank page, and whether it makes copies.
- Where both PJL and the page language ask for copies, the language overrides PJL.
- A raw job has the truth of the stream that was sent, times its copies.

The facts were checked once, on Debian 12, for every case through every driver. Impressions in PCL
and PCL XL were compared with the pages that GhostPCL rendered. In ZjStream, ESC/P-R, ZPL, JetReady,
QPDL and Brother's raster they were compared with the page and copy commands in the bytes. Sheets
follow from the duplex commands in the bytes. Another release of a driver may need other facts.
"""

import argparse
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from tests.accuracy import report
from tests.accuracy.suites import SUITES, UNWRAPPED


def main():
    parser = argparse.ArgumentParser(
        "make accuracy ARGS=",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("drivers", nargs="*", help=f"some of: {', '.join(SUITES)}")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="save the streams and their truth")
    parser.add_argument("--unwrapped", action="store_true", help="the drivers, on plain queues")
    arguments = parser.parse_args()
    if strangers := [name for name in arguments.drivers if name not in SUITES]:
        parser.error(f"no driver {strangers[0]}; there are {', '.join(SUITES)}")

    names = arguments.drivers or SUITES
    if arguments.unwrapped:
        names = [plain for name in names if (plain := f"{name}-unwrapped") in UNWRAPPED]
    # A job mostly runs one filter at a time, or waits.
    with ThreadPoolExecutor(3) as pool:
        results = [result for some in pool.map(run, names) for result in some]
    if not results:
        sys.exit("nothing was printed")
    if arguments.keep:
        keep(arguments.keep, [result.printed for result in results])
    print(report.table(results), "", *report.misses(results), sep="\n", flush=True)
    sys.exit("\n".join(report.shortfalls(results, arguments.unwrapped)) or 0)


def run(name):
    try:
        results = (SUITES | UNWRAPPED)[name]()
    except pytest.skip.Exception as lack:
        print(f"{name}: LEFT OUT, {lack}", file=sys.stderr)
        return []
    print(f"{name}: {len(results)} jobs", file=sys.stderr)
    return results


def keep(directory, printed):
    directory.mkdir(parents=True, exist_ok=True)
    rows = [("file", "impressions", "sheets", "how_known")]
    for one in printed:
        name = f"{one.queue}--{one.case}.prn"
        (directory / name).write_bytes(one.stream)
        rows.append((name, *one.paper))
    (directory / "truth.tsv").write_text("".join("\t".join(map(str, row)) + "\n" for row in rows))


main()
