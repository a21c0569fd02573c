"""Which variables a scan assigns before it reads them, so that a value given from outside does not last."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from hil.plc import tree
from hil.plc.datatypes import Section, Variable


class Use(NamedTuple):
    read_first: set[Variable]
    """May be read while they still hold their old value."""
    always_assigned: set[Variable]
    assigned: set[Variable]


def uses_in(pous: Sequence[tree.Pou]) -> Use:
    """`pous` lists callees first and the scan last. A block's variable stands for that of each instance."""
    uses: dict[tree.Pou, Use] = {}
    for pou in pous:
        uses[pou] = _Walker(uses).use_of(pou)
    return uses[pous[-1]]


class _Walker:
    def __init__(self, uses: dict[tree.Pou, Use]) -> None:
        self._uses = uses
        self._read_first: set[Variable] = set()
        self._assigned: set[Variable] = set()
        self._done: dict[Variable, None] = {}  # assigned on every way to here, in that order
        self._at_every_end: set[Variable] | None = None

    def use_of(self, pou: tree.Pou) -> Use:
        self._body(pou.body)
        return Use(self._read_first, self._end(), self._assigned)

    def _end(self) -> set[Variable]:
        so_far = self._done if self._at_every_end is None else self._at_every_end
        self._at_every_end = {variable for variable in so_far if variable in self._done}
        return self._at_every_end

    def _body(self, statements: Iterable[tree.Statement]) -> None:
        for node in statements:
            match node:
                case tree.Assignment():
                    self._read(node.value)
                    self._assign(node.target)
                case tree.Evaluation():
                    self._read(node.call)
                case tree.Task():
                    self._body(node.body)
                case tree.If():
                    self._read(*(condition for condition, _ in node.branches))
                    self._one_of(*(body for _, body in node.branches), node.otherwise)
                case tree.Case():
                    self._read(node.selector)
                    self._one_of(*(branch.body for branch in node.branches), node.otherwise)
                case tree.For():
                    self._read(node.first, node.last, node.step)
                    self._assign(node.counter)
                    self._one_of(node.body, [])
                case tree.Loop():
                    self._read(node.condition)
                    self._one_of(node.body, [])
                case tree.Jump(keyword="RETURN"):
                    self._end()

    def _one_of(self, *arms: Sequence[tree.Statement]) -> None:
        before, each_does = len(self._done), []
        for arm in arms:
            self._body(arm)
            each_does.append({self._done.popitem()[0] for _ in range(len(self._done) - before)})
        self._done.update(dict.fromkeys(set.intersection(*each_does)))

    def _assign(self, target: tree.Expression) -> None:
        # Another instance or element may bear the same variable, so only a plain name counts for certain.
        if isinstance(target, tree.Reference):
            self._done[target.variable] = None
        while isinstance(target, tree.Element | tree.Part):
            self._read(*(target.indices if isinstance(target, tree.Element) else ()))
            target = target.base
        if isinstance(target, tree.Reference | tree.Member):
            self._assigned.add(target.variable)

    def _read(self, *expressions: tree.Expression) -> None:
        for node in (node for expression in expressions for node in tree.walk(expression)):
            if isinstance(node, tree.Reference | tree.Member) and node.variable not in self._done:
                self._read_first.add(node.variable)
            elif isinstance(node, tree.Enabled):
                self._read(node.enable)
                self._one_of([tree.Evaluation(node.span, node.value), *node.on_success], node.on_skip)
            elif isinstance(node, tree.Call):
                self._call(node)

    def _call(self, call: tree.Call) -> None:
        self._read(*(value for _, value in (*call.inputs, *call.in_outs)))
        given, use = {variable for variable, _ in call.inputs}, self._uses[call.pou]
        self._read_first.update(
            each for each in use.read_first - given if each not in self._done or each.section is Section.INPUT
        )
        self._assigned |= use.assigned | given
        self._done.update(dict.fromkeys(use.always_assigned | given))
        self._body(call.outputs)
