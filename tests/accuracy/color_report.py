"""Scores the ledger's colour, paper and cost against the truth."""

from collections import Counter
from dataclasses import dataclass
from decimal import Decimal

from tests.accuracy import tariff
from tests.accuracy.paper import Kind, size_of_pwg_name
from tests.accuracy.press import Printed
from tests.accuracy.report import VERDICTS, table_line

# In per cent. No figure may be wrong.
LEAST_PRICED_BY_PAGE = 95
MOST_OFF_THE_TOTAL = 1
FIGURES = ("colour", "paper", "cost")


@dataclass(frozen=True)
class Result:
    printed: Printed
    record: dict  # the ledger's
    report: dict  # the line of `jobmon report` for the job's queue

    @property
    def is_priced_by_mode(self):
        return self.record["cost"] is not None and self.record["color_impressions"] is None

    @property
    def is_priced_by_page(self):
        return self.record["cost"] is not None and not self.is_priced_by_mode

    @property
    def billed(self):
        return _money(self.record["cost"])

    @property
    def worth(self):
        return tariff.cost(self.printed.paper)

    def verdict(self, figure):
        if figure == "paper":
            return _paper_verdict(self.printed.paper, self.record)
        true, found = self.figures(figure)
        if found is None or (figure == "cost" and self.is_priced_by_mode):
            return "unknown"
        return "right" if found == true else "wrong"

    def figures(self, figure):
        """The truth's, and the ledger's."""
        paper, record = self.printed.paper, self.record
        if figure == "colour":
            return paper.color_impressions, record["color_impressions"]
        if figure == "cost":
            return self.worth, None if record["cost"] is None else self.billed
        return _in_words(_true_rows(paper)), _in_words(_ledger_rows(record))


def table(results):
    heads = ["queue", "jobs", *FIGURES, "priced by page", "billed", "true"]
    lines = [table_line(heads), table_line(["---", *["--:"] * (len(heads) - 1)])]
    lines += [_scores(queue, some) for queue, some in _by_queue(results).items()]
    return "\n".join([*lines, _scores("**total**", results)])


def misses(results):
    for result in results:
        for figure in FIGURES:
            if (verdict := result.verdict(figure)) != "right":
                true, found = result.figures(figure)
                job = f"{result.printed.queue}, {result.printed.case}"
                yield f"- {verdict}: {job}, {figure}: true {true}, ledger {found}"


def shortfalls(results):
    for figure in FIGURES:
        if wrong := _tally(results, figure)["wrong"]:
            yield f"the {figure} is wrong for {wrong} of {len(results)} jobs"
    by_page = sum(result.is_priced_by_page for result in results)
    if 100 * by_page < LEAST_PRICED_BY_PAGE * len(results):
        yield f"{by_page} of {len(results)} jobs are priced by page, under {LEAST_PRICED_BY_PAGE}%"
    billed, worth = _totals(results)
    if 100 * abs(billed - worth) > MOST_OFF_THE_TOTAL * worth:
        yield f"{billed:.3f} is billed for {worth:.3f}, which is over {MOST_OFF_THE_TOTAL}% off"
    for queue, some in _by_queue(results).items():
        report, by_mode = some[0].report, sum(result.is_priced_by_mode for result in some)
        if (_money(report["cost"]), report["jobs_priced_by_mode"]) != (_totals(some)[0], by_mode):
            yield f"the report on {queue} is not the sum of its records"


def _paper_verdict(paper, record):
    """Whatever the ledger leaves out is unknown, and what it does say must still be true."""
    if any(record[name] not in (None, getattr(paper, name)) for name in ("impressions", "sheets")):
        return "wrong"
    if not (rows := _ledger_rows(record)):
        return "unknown"
    known = [all(field is not None for field in column) for column in zip(*rows, strict=True)]
    if _summed(rows, known) != _summed(_true_rows(paper), known):
        return "wrong"
    return "right" if all(known) else "unknown"


def _true_rows(paper):
    return [(*kind, *amount) for kind, amount in paper.kinds.items()]


def _ledger_rows(record):
    # The colour of a job that is priced by its mode says nothing about its pages.
    has_colors = record["color_impressions"] is not None
    return [
        (
            kind["media"] and size_of_pwg_name(kind["media"]),
            kind["color"] if has_colors else None,
            kind["sides"] and kind["sides"] == 2,
            kind["impressions"],
            kind["sheets"],
        )
        for kind in record["paper"] or ()
    ]


def _summed(rows, known):
    """Impressions and sheets by kind of page, by the columns that are known."""
    sums = Counter()
    for row in rows:
        *kind, impressions, sheets = (
            field if is_known else None for field, is_known in zip(row, known, strict=True)
        )
        sums[Kind(*kind), "impressions"] += impressions or 0
        sums[Kind(*kind), "sheets"] += sheets or 0
    return +sums


def _in_words(rows):
    colors = {True: "colour", False: "black", None: "?"}
    sides = {True: "two-sided", False: "one-sided", None: "?"}
    kinds = (
        f"{impressions} {size or '?'} {colors[color]} {sides[two_sided]} on {sheets}"
        for size, color, two_sided, impressions, sheets in rows
    )
    return f"[{'; '.join(sorted(kinds))}]"


def _money(amount):
    return Decimal(str(amount or 0))


def _by_queue(results):
    queues = dict.fromkeys(result.printed.queue for result in results)
    return {queue: [one for one in results if one.printed.queue == queue] for queue in queues}


def _tally(results, figure):
    return Counter(result.verdict(figure) for result in results)


def _totals(results):
    return sum(result.billed for result in results), sum(result.worth for result in results)


def _scores(name, results):
    tallies = (_tally(results, figure) for figure in FIGURES)
    cells = [" / ".join(str(tally[verdict]) for verdict in VERDICTS) for tally in tallies]
    by_page = sum(result.is_priced_by_page for result in results)
    totals = (f"{total:.3f}" for total in _totals(results))
    return table_line([name, len(results), *cells, by_page, *totals])
