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

The second table is for colour and cost. Documents with black and colour pages are printed through
colour drivers, and priced by tests/accuracy/tariff.py. Each cell is right / unknown / wrong, for
the colour impressions, the list of paper, and the cost. A job that is priced by its mode has an
unknown cost, which still goes in the total. An unpriced job adds nothing to what is billed.

A page is colour if the printer may use colour and the page has a mark that is not neutral. A
printer's own defaults are colour and A4, or Letter for `ippeveprinter`. A sheet belongs to the page
on its front, which is the one that was sent first.

- PostScript is drawn by Ghostscript and PDF by Poppler, at 150 dpi. Whether colour may be used is
  the state of the device as each page is shown, with stand-ins for the vendors' operators, or PJL's
  RENDERMODE. That a vendor's option gives black rests on its label in the PPD.
- On a driverless queue, the ticket that the printer received gives the size, sides, copies and
  mode. Raster is read by libcups, and an image that arrives unchanged is the known input.
- For other languages it is the known input and options, with more model-labelled facts, kept in
  tests/accuracy/color_drivers.py: the driver's own option for black, whether it obeys
  print-color-mode=monochrome, and the sizes that it lacks. Each shrinks a page to the job's size.

Those facts were checked once, on Debian 12, for every common and shared case through each such
driver. Throw-away decoders read each page's size, sides, copies and pixels in PCL 5, PCL3GUI and
ESC/P-R, and its brushes, pens and images in PCL XL. They agreed but for two things in PCL XL, where
the known input stands: they did not see that white covers a colour, and Ricoh's PPD has a number of
its own for A5. For ZPL, the labels' dimensions were read from the commands.
"""

import argparse
import sys
import traceback
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from tests.accuracy import color_report, report, tariff
from tests.accuracy.color_suites import COLOR_SUITES
from tests.accuracy.suites import SUITES, UNWRAPPED

_GROUPS = {"counts": SUITES, "color": COLOR_SUITES}


def main():
    arguments = parse_arguments()
    names = [name for word in arguments.drivers or _GROUPS for name in _GROUPS.get(word, [word])]
    if arguments.unwrapped:
        names = [plain for name in names if (plain := f"{name}-unwrapped") in UNWRAPPED]
    # A job mostly runs one filter at a time, or waits.
    with ThreadPoolExecutor(3) as pool:
        outcomes = dict(zip(names, pool.map(run, names), strict=True))
    results = [result for some in outcomes.values() for result in some or ()]
    if not results:
        sys.exit("nothing was printed")
    counts = [result for result in results if isinstance(result, report.Result)]
    colors = [result for result in results if isinstance(result, color_report.Result)]
    shortfalls = [f"{name} broke off; see above" for name in names if outcomes[name] is None]
    if counts:
        show(report, counts, arguments.keep)
        shortfalls += report.shortfalls(counts, arguments.unwrapped)
    if colors:
        show(color_report, colors, arguments.keep and arguments.keep / "color")
        shortfalls += color_report.shortfalls(colors)
    sys.exit("\n".join(shortfalls) or 0)


def parse_arguments():
    parser = argparse.ArgumentParser(
        "make accuracy ARGS=",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    known = [*_GROUPS, *SUITES, *COLOR_SUITES]
    parser.add_argument("drivers", nargs="*", help=f"some of: {', '.join(known)}")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="save the streams and their truth")
    parser.add_argument(
        "--unwrapped", action="store_true", help="the first table's drivers, on plain queues"
    )
    arguments = parser.parse_args()
    if strangers := [name for name in arguments.drivers if name not in known]:
        parser.error(f"no driver {strangers[0]}; there are {', '.join(known)}")
    return arguments


def run(name):
    """None if the suite broke off. The others' results are still worth having."""
    try:
        results = (SUITES | UNWRAPPED | COLOR_SUITES)[name]()
    except pytest.skip.Exception as lack:
        print(f"{name}: LEFT OUT, {lack}", file=sys.stderr)
        return []
    except (Exception, pytest.fail.Exception):
        print(f"{name}: {traceback.format_exc()}", file=sys.stderr)
        return None
    print(f"{name}: {len(results)} jobs", file=sys.stderr)
    return results


def show(scoring, results, directory):
    if directory:
        keep(directory, [result.printed for result in results])
    print(scoring.table(results), "", *scoring.misses(results), "", sep="\n", flush=True)


def keep(directory, printed):
    directory.mkdir(parents=True, exist_ok=True)
    rows = [("file", "impressions", "sheets", "how_known", "color_impressions", "cost")]
    for one in printed:
        name, paper = f"{one.queue}--{one.case}.prn", one.paper
        (directory / name).write_bytes(one.stream)
        by_page = (paper.color_impressions, tariff.cost(paper)) if paper.kinds else ("", "")
        rows.append((name, paper.impressions, paper.sheets, paper.how, *by_page))
    (directory / "truth.tsv").write_text("".join("\t".join(map(str, row)) + "\n" for row in rows))


main()
