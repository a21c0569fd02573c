"""The changes that no scenario noticed, as text, HTML and test cases."""

from collections.abc import Iterator, Mapping

from hil.plc.mutations import Mutation
from hil.scenario.findings import Finding, Findings, Kind
from hil.scenario.mutation import Fate, noticed
from hil.scenario.report.junit import Case
from hil.scenario.report.markup import escaped
from hil.scenario.report.page import table


def _words(mutation: Mutation) -> str:
    before, after = mutation.span.brief, " ".join(mutation.replacement.split())
    return f"{before} changed to {after}" if after else f"{before} left out"


def _unnoticed(fates: Mapping[Mutation, Fate]) -> Iterator[tuple[Mutation, str]]:
    for mutation, fate in fates.items():
        if fate in (Fate.MISSED, Fate.UNREACHED):
            yield mutation, _words(mutation) + (", where no scenario comes" if fate is Fate.UNREACHED else "")


def _score(fates: Mapping[Mutation, Fate]) -> str:
    share = noticed(fates.values())
    if not share.total:
        return "The programs hold no statement or constant that can be changed."
    score, invalid = f"Changes that the scenarios noticed: {share}.", len(fates) - share.total
    return (
        f"{score} Not counted: {invalid} that did not compile, or resized a variable." if invalid else score
    )


def cases(fates: Mapping[Mutation, Fate], *, failing: bool) -> Iterator[Case]:
    """One that went unnoticed is skipped, unless it is `failing` the run."""
    unnoticed = dict(_unnoticed(fates))
    for mutation, fate in fates.items():
        span = mutation.span
        case = Case(span.source.name, f"{span.line}:{span.column}: {_words(mutation)}", Findings())
        if mutation in unnoticed:
            finding = Finding(Kind.BELOW_GATE, span.place, f"not noticed: {unnoticed[mutation]}")
            yield (
                case._replace(findings=Findings(found=[finding]))
                if failing
                else case._replace(skipped=finding.headline)
            )
        elif fate is Fate.NOTICED:
            yield case


def summary(fates: Mapping[Mutation, Fate]) -> Iterator[str]:
    for mutation, words in _unnoticed(fates):
        yield f"{mutation.span.place}: not noticed: {words}\n{mutation.span.excerpt()}"
    yield _score(fates)


def section(fates: Mapping[Mutation, Fate]) -> Iterator[str]:
    yield f'<section id="mutants"><h2>Mutation testing</h2><p>{escaped(_score(fates))}</p>'
    rows = [
        (
            escaped(change.span.place),
            f'{escaped(words)}<pre class="listing">{escaped(change.span.excerpt())}</pre>',
        )
        for change, words in _unnoticed(fates)
    ]
    if rows:
        yield table(("Place", "Not noticed"), rows)
    yield "</section>"
