"""Scores the ledger and page_log against the paper."""

from collections import Counter
from dataclasses import dataclass

from tests.accuracy.press import Printed

# The least share that must be right, in per cent. None may be wrong.
TARGETS = {"impressions": 97, "sheets": 90}
VERDICTS = ("right", "unknown", "wrong")


@dataclass(frozen=True)
class Result:
    printed: Printed
    record: dict  # the ledger's
    logged: int | None  # page_log's impressions

    def verdict(self, metric):
        if self.record[metric] is None:
            return "unknown"
        return "right" if self.record[metric] == getattr(self.printed.paper, metric) else "wrong"


def table(results):
    heads = [f"{metric} {verdict}" for metric in TARGETS for verdict in VERDICTS]
    heads = ["driver", "jobs", *heads, "page_log right", "page_log wrong"]
    lines = [table_line(heads), table_line(["---", *["--:"] * (len(heads) - 1)])]
    for queue in dict.fromkeys(result.printed.queue for result in results):
        lines.append(_scores(queue, [one for one in results if one.printed.queue == queue]))
    return "\n".join([*lines, _scores("**total**", results)])


def misses(results):
    for result in results:
        printed = result.printed
        for metric in TARGETS:
            if (verdict := result.verdict(metric)) != "right":
                line = f"- {verdict}: {printed.queue}, {printed.case}, {metric}: paper {getattr(printed.paper, metric)}"
                if verdict == "wrong":
                    line += (
                        f", ledger {result.record[metric]} from {result.record[f'{metric}_source']}"
                    )
                yield line


def shortfalls(results, only_wrong=False):
    for metric, target in TARGETS.items():
        tally = _tally(results, metric)
        if tally["wrong"]:
            yield f"{metric} are wrong for {tally['wrong']} of {len(results)} jobs"
        if not only_wrong and 100 * tally["right"] < target * len(results):
            yield f"{metric} are right for {tally['right']} of {len(results)} jobs, under {target}%"


def _tally(results, metric):
    return Counter(result.verdict(metric) for result in results)


def _scores(name, results):
    ours = [_tally(results, metric)[verdict] for metric in TARGETS for verdict in VERDICTS]
    logged = sum(result.logged == result.printed.paper.impressions for result in results)
    return table_line([name, len(results), *ours, logged, len(results) - logged])


def table_line(cells):
    return f"| {' | '.join(map(str, cells))} |"
