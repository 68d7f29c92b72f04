"""The validator's report as text. A finding that several entries of one publication share is shown once."""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence

from padpy.checks.finding import SEVERITIES
from padpy.curation.located_findings import Listed
from padpy.database.citations.references import publications
from padpy.database.tables.table import Tables
from padpy.errors import counted, listing
from padpy.terminal import wrapped

# These give an entry's own figures, and still have one cause wherever they name the same rates.
_MEASURED = (
    "eviction-loss", "mesh-dependence", "discrete-bin-width", "survival-range", "immortal", "implausible-lambda",
    "implausible-R0", "implausible-time", "sum-over-nodes",
)  # fmt: skip
_INDENT = " " * 6
_IDS_NAMED = 6
_MISSES_SHOWN = 3


def report_text(findings: Sequence[Listed], verdicts: Mapping[str, str], tables: Tables) -> str:
    metadata = tables["Metadata"].rows if "Metadata" in tables else []
    first_of_publication = {row["ipm_id"]: first["ipm_id"] for row, first in publications(metadata)}
    alike: dict[Hashable, list[Listed]] = defaultdict(list)
    seen: Counter[Hashable] = Counter()
    for finding in _with_misses_joined(findings):
        # Two such findings in one entry are two cells to mend.
        kind = _kind(finding)
        seen[finding.ipm_id, kind] += 1
        publication = first_of_publication.get(finding.ipm_id) or finding.ipm_id
        alike[publication, kind, seen[finding.ipm_id, kind]].append(finding)
    shown: dict[str, list[str]] = defaultdict(list)
    shared: dict[str, dict[str, None]] = defaultdict(dict)
    for first, *others in alike.values():
        shown[first.ipm_id] += _lines(first, others)
        for other in others:
            shared[other.ipm_id][first.ipm_id] = None
    lines = ["The source as a whole:", *shown[""]] if shown[""] else []
    for ipm_id, verdict in verdicts.items():
        see = f" (see {'also ' if shown[ipm_id] else ''}{listing(shared[ipm_id], 3)})" if shared[ipm_id] else ""
        lines += [f"{ipm_id}: {verdict}{see}", *shown[ipm_id]]
    if any(shared.values()):
        lines.append(
            "\nA finding that several entries share is shown once. To list it for each entry, use "
            ".findings in Python, or padpy validate --format csv."
        )
    counts, results = Counter(finding.severity for finding in findings), Counter(verdicts.values())
    lines.append(
        f"\nEntries: {results['passes']} passed, {results['passes with warnings']} with warnings, "
        f"{results['fails']} failed. Findings: {', '.join(counted(counts[each], each) for each in SEVERITIES)}."
    )
    return "\n".join(lines)


def _with_misses_joined(findings: Sequence[Listed]) -> Iterator[Listed]:
    """If an entry misses many targets, the first stands for all."""
    misses: dict[str, list[Listed]] = defaultdict(list)
    for finding in findings:
        if finding.code == "target-missed":
            misses[finding.ipm_id].append(finding)
    for finding in findings:
        if finding.code != "target-missed" or len(own := misses[finding.ipm_id]) <= _MISSES_SHOWN:
            yield finding
        elif finding is own[0]:
            yield finding._replace(
                message=f"{finding.message}\nThe entry misses {len(own) - 1} more published values too: "
                "report.lambdas (padpy validate --lambdas) lists them."
            )


def fitted_report(text: str, width: int) -> str:
    """A report within a terminal's width. A formula is cut to the part around the mark that points into it."""
    fitted = []
    lines = text.split("\n")
    for before, line, following in zip(["", *lines[:-1]], lines, [*lines[1:], ""], strict=True):
        if "^" in (line.strip(), following.strip()):
            formula, mark = (before, line) if line.strip() == "^" else (line, following)
            start = max(0, min(len(formula) - width, len(mark) - width // 2))
            fitted.append(_INDENT + line[start + len(_INDENT) : start + width])
        else:
            fitted.append(wrapped(line, width, formulas=True))
    return "\n".join(fitted)


def _kind(finding: Listed) -> Hashable:
    gist = tuple(re.findall(r"'[^' ]+'", finding.message)) if finding.code in _MEASURED else finding.message
    return finding.severity, finding.code, finding.table, finding.column, gist


def _lines(first: Listed, others: Sequence[Listed]) -> Iterator[str]:
    yield f"  {first.severity} [{first.code}] {first.place}"
    yield from (_INDENT + line for line in first.message.splitlines())
    if others:
        how = "The same" if all(each.message == first.message for each in others) else "Likewise, with other figures,"
        places = (f"{each.ipm_id} (row {each.row})" if each.row else each.ipm_id for each in others)
        yield f"{_INDENT}{how} in {len(others)} more of this publication's entries: {listing(places, _IDS_NAMED)}."
