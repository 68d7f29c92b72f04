"""How much each finding matters to a curator: which become notes, and in which order all are listed."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from padpy.checks.finding import SEVERITIES, Finding
from padpy.curation.located_findings import Listed
from padpy.database.tables.columns import TABLES

# Where λ is the published one, these are the authors' own, and an entry is to hold their model.
# Survival that never decays is not among them: it can meet a target by accident, and leaves no lifespan defined.
_THE_AUTHORS_OWN = (
    "eviction-loss",
    "wrong-end",
    "last-age",
    "implausible-lambda",
    "implausible-R0",
    "implausible-time",
)
_FOLLOWS_FROM = {
    "implausible-R0": {"implausible-lambda"},
    "implausible-time": {"implausible-lambda", "implausible-R0", "survival-range", "immortal"},
}
# What the built model shows, roughly from cause to effect. A fault in any cell or formula may be behind these.
_OF_RESULTS = (
    "kernel-nan", "kernel-negative", "survival-range", "immortal", "no-reproduction", "eviction-loss", "wrong-end",
    "last-age", "post-breeding", "separate-breeders", "imprimitive", "non-ergodic", "slow-growth", "mesh-dependence",
    "implausible-lambda", "implausible-R0", "implausible-time",
)  # fmt: skip
_WITHOUT_EFFECT_ON_GROWTH = ("coordinates", "date", "doi", "country", "vocabulary", "id-format", "rpadrino")


def reading_order(finding: Listed) -> tuple[int, ...]:
    """Faults in cells and formulas, then what they do to the model, then missed targets, and last what is harmless."""
    if finding.code == "suspect-cell":
        return (1,)  # these keep their own order, the best first
    place = list(TABLES).index(finding.table), finding.row or 0
    if finding.code == "target-missed":
        return 2, *place
    may_be_cause = finding.severity == "warning" and finding.code not in _WITHOUT_EFFECT_ON_GROWTH
    if may_be_cause or finding.severity == "error":
        effect = _OF_RESULTS.index(finding.code) if finding.code in _OF_RESULTS else -1
        return 0, effect, SEVERITIES.index(finding.severity), *place
    return 3, SEVERITIES.index(finding.severity), *place


def for_curators(findings: Sequence[Finding], as_published: bool) -> Iterator[Finding]:
    """What a curator cannot act on becomes a note."""
    causes = {finding.code for finding in findings if finding.severity != "note"}
    for finding in findings:
        # These bear on how to compare the entry's traits, and are no doubt about what was typed.
        if finding.code in ("seed-cohort", "adult-survival", "old-parents", "implausible-damping"):
            continue
        if as_published and finding.code in _THE_AUTHORS_OWN:
            yield replace(finding, severity="note", advice="The entry gives the published λ all the same.")
        elif finding.severity == "note" or causes & _FOLLOWS_FROM.get(finding.code, set()):
            yield replace(finding, severity="note", advice="")
        else:
            yield finding
