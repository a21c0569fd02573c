"""PID, RAMP and HYSTERESIS each name two blocks: the control library's, and that of the standard's Annex F.

A file gets the one whose parameters are used on the instances that it declares.
"""

from collections import defaultdict
from collections.abc import Iterator

from hil.plc import syntax
from hil.plc.source import CompileError

NAMESAKES = ("PID", "RAMP", "HYSTERESIS")


def _nodes(unit: syntax.Unit) -> Iterator[syntax.Node]:
    pending: list[object] = [*unit.types, *unit.pous, *unit.globals]
    while pending:
        item = pending.pop()
        if isinstance(item, list | tuple):
            pending += item
        elif isinstance(item, syntax.Node):
            yield item
            pending += (part for field, part in vars(item).items() if field != "span")


def _last_name(node: syntax.Node) -> str:
    """Of a path or a type, whatever arrays are on the way."""
    while isinstance(node, syntax.Index | syntax.ArrayType):
        node = node.base if isinstance(node, syntax.Index) else node.element
    node = node.name if isinstance(node, syntax.Member) else node
    return node.key if isinstance(node, syntax.Name) else ""


class Usage:
    def __init__(self, unit: syntax.Unit) -> None:
        self._instances: dict[tuple[str, str], set[str]] = defaultdict(set)
        """By file and type."""
        self._parameters: dict[str, list[syntax.Name]] = defaultdict(list)
        self._positional: dict[str, list[syntax.Node]] = defaultdict(list)
        """Both by instance."""
        for node in _nodes(unit):
            match node:
                case syntax.Declaration():
                    self._instances[node.span.source.name, _last_name(node.type)].add(node.name.key)
                    if isinstance(node.initial, syntax.StructValue):
                        self._parameters[node.name.key] += (name for name, _ in node.initial.members)
                case syntax.Member():
                    self._parameters[_last_name(node.base)].append(node.name)
                case syntax.Call():
                    self._parameters[_last_name(node.callee)] += (a.name for a in node.arguments if a.name)
                    self._positional[_last_name(node.callee)] += (a for a in node.arguments if not a.name)

    def choose(self, file: str, ours: syntax.Pou, annex_f: syntax.Pou) -> syntax.Pou:
        instances = sorted(self._instances[file, ours.name.key])
        of_ours, of_annex_f = (
            {v.name.key for v in pou.variables if v.section in ("VAR_INPUT", "VAR_OUTPUT")}
            for pou in (ours, annex_f)
        )
        used = [name for instance in instances for name in self._parameters[instance]]
        used = [name for name in used if name.key in of_ours ^ of_annex_f]
        # Other files count only if this one does not tell, as when it is a list of globals.
        keys = {name.key for name in used if name.span.source.name == file} or {name.key for name in used}
        unnamed = [a for i in instances for a in self._positional[i] if a.span.source.name == file]
        if unnamed and not keys:
            first, other = (pou.variables[0].name.text for pou in (ours, annex_f))
            raise CompileError(
                min((argument.span for argument in unnamed), key=lambda span: span.start),
                f"This call does not show which {ours.name.text} is meant.",
                f"Name its inputs: {first} := ... for the control library's, {other} := ... for OpenPLC's.",
            )
        return annex_f if len(keys & of_annex_f) > len(keys & of_ours) else ours
