"""The statements and branches of a source file, each of which a probe can watch."""

from collections.abc import Iterator
from typing import NamedTuple

from hil.plc import syntax
from hil.plc.source import Span


class Probe(NamedTuple):
    statement: Span
    arm: int | None
    """Which way out of the statement, from 0 and with ELSE last, or None for the statement itself."""
    line: int
    missed: str
    """For an arm: what it means if no scan takes it."""


def statements_in(body: list[syntax.Node]) -> Iterator[syntax.Node]:
    """At any depth, in the order of the text."""
    for node in body:
        yield node
        if isinstance(node, syntax.If | syntax.Case):
            for _, inner in node.branches:
                yield from statements_in(inner)
            yield from statements_in(node.otherwise)
        elif isinstance(node, syntax.For | syntax.Loop):
            yield from statements_in(node.body)


def probes_of(unit: syntax.Unit) -> list[Probe]:
    """Of one file. They come from its text alone, so every rig that uses it numbers them alike."""
    probes = []
    for node in (node for pou in unit.pous for node in statements_in(pou.body)):
        probes.append(Probe(node.span, None, node.span.line, ""))
        probes += [Probe(node.span, arm, *told) for arm, told in enumerate(_arms(node))]
    return list(dict.fromkeys(probes))  # `x S= y` is an IF and an assignment, but one statement


def _arms(node: syntax.Node) -> Iterator[tuple[int, str]]:
    line = node.span.line
    match node:
        case syntax.If():
            for condition, _ in node.branches:
                yield condition.span.line, f"{condition.span.brief} was never TRUE"
            last = node.branches[-1][0].span
            yield last.line, f"{last.brief} was never FALSE"
        case syntax.Case():
            for labels, _ in node.branches:
                yield labels.span.line, f"{node.selector.span.brief} was never {labels.span.brief}"
            yield line, f"{node.selector.span.brief} always matched a label"
        case syntax.For():
            yield line, "the loop's body never ran"
            yield line, "the loop never counted to its end"
        case syntax.Loop():
            test = node.condition.span
            for value in ("FALSE", "TRUE") if node.until else ("TRUE", "FALSE"):
                yield test.line, f"{test.brief} was never {value}"
