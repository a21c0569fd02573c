"""One PLC's programs, and all that they use, as units of a document."""

from hil.plc import compiler, tree
from hil.plc.allocate import allocate
from hil.plc.datatypes import Scalar, Section, Variable, is_integer, same_type
from hil.plc.portable.document import Code, Document, declarations, is_folded, stored_members
from hil.plc.portable.expressions import Expressions
from hil.plc.portable.operations import refusal
from hil.plc.portable.places import Place, initialise
from hil.plc.portable.statements import Statements
from hil.plc.portable.units import Clock, Unit
from hil.plc.program import Program
from hil.plc.source import Diagnostics


class Translation:
    """Make it inside `with_deep_stack`. Raises a `ProgramError` that names all that cannot be translated."""

    def __init__(self, program: Program, document: Document, clock: Clock, prefix: str = "") -> None:
        self.clock, self.diagnostics = clock, Diagnostics()
        self._document, self._prefix = document, prefix
        self._project, _ = compiler.check(compiler.parse(program.sources), dialect=program.dialect)
        state = allocate(self._project.statics, self.diagnostics)
        self.stopped = document.new_global("hil", f"{prefix}stopped", "BOOL")
        """Set where the soft PLC would stop with a fault."""
        self.passes = document.new_global("hil", f"{prefix}loop_passes", "LINT")
        """Of this scan. An endless loop would leave OpenPLC sending its last outputs for ever."""
        self._units: dict[tree.Pou, Unit] = {}
        self._globals: dict[Variable, str] = {}
        self._statics: dict[Variable, Place] = {}
        self._declare_statics()
        self.scan = self.unit(self._project.scan).name
        self.start = self._start(state)
        """The block that gives the variables their initial values."""
        self.diagnostics.raise_any()

    @property
    def retained(self) -> list[Variable]:
        members = (member for pou in self._units for member in pou.members.values())
        return [variable for variable in dict.fromkeys((*self._statics, *members)) if variable.retain]

    def static(self, variable: Variable) -> Place:
        return self._statics[variable]

    def global_name(self, variable: Variable) -> str:
        return self._globals[variable]

    def place_at(self, offset: int, code: Code) -> Place:
        """The scalar at this byte of the soft PLC's state, for use in `code`."""
        owner = next(each for each in self._globals if 0 <= offset - each.offset < each.type.size)
        code.external(self._globals[owner])
        return self._statics[owner].part_at(self._document, offset - owner.offset)

    def _declare_statics(self) -> None:
        """Variables that share an address become one."""
        statics = self._project.statics
        located: list[Variable] = []
        for variable in sorted(statics, key=lambda each: -each.type.size if each.location else 0):
            if is_folded(variable) and not variable.location:
                continue
            end = variable.offset + variable.type.size
            sharing = (v for v in located if variable.offset < v.offset + v.type.size and v.offset < end)
            if variable.location and (owner := next(sharing, None)):
                self._share(variable, owner)
                continue
            located += [variable] if variable.location else []
            type_name = self._document.type_name(variable.type)
            name = self._globals[variable] = self._document.new_global(
                "v", self._prefix + variable.name, type_name
            )
            self._statics[variable] = Place(name, variable.type, (variable,))

    def _share(self, variable: Variable, owner: Variable) -> None:
        place = self._statics[owner]
        if isinstance(variable.type, Scalar):
            place = place.part_at(self._document, variable.offset - owner.offset)
        alike = is_integer(variable.type) and is_integer(place.type)
        if not (alike or (same_type(variable.type, place.type) and variable.offset >= owner.offset)):
            what = f"{variable.name} and {owner.name} ({owner.span.place}) at one address"
            self.diagnostics.add(refusal(variable.span, what, "Give them the same type, or use one of them."))
            self.diagnostics.raise_any()
        self._statics[variable] = place

    def _start(self, state: bytes) -> str:
        code = Code(self._document)
        for variable, name in self._globals.items():
            if any(image := state[variable.offset : variable.offset + variable.type.size]):
                with self.diagnostics.recover():
                    initialise(code, self._statics[variable], image, variable.span, is_zero=True)
                code.external(name)
        name = self._document.names.new("hil", f"{self._prefix}start")
        code.finish("FUNCTION_BLOCK", name, about="The initial values")
        return name

    def unit(self, pou: tree.Pou) -> Unit:
        if pou not in self._units:
            name = self._document.names.new("hil" if pou.kind == "SCAN" else "do", self._prefix + pou.name)
            self._units[pou] = self._as_function(pou, name) or self._as_block(pou, name)
        return self._units[pou]

    def _body(
        self, pou: tree.Pou, code: Code, own: dict[Variable, Place], fresh: list[Variable]
    ) -> Expressions:
        """`fresh` are the variables that start anew in each call."""
        for variable in fresh:
            if variable not in own:
                name = code.names.new("my", variable.name)
                code.locals[name] = self._document.type_name(variable.type)
                own[variable] = Place(name, variable.type, (variable,))
            with self.diagnostics.recover():
                initialise(code, own[variable], variable.image, variable.span)
        values = Expressions(self, code, own)
        Statements(values).body(pou.body)
        return values

    def _as_function(self, pou: tree.Pou, name: str) -> Unit | None:
        """OpenPLC's functions are sound only from scalars to a scalar, and can reach no global."""
        members, inputs = stored_members(pou), pou.section(Section.INPUT)
        if not (pou.result and inputs) or pou.eno_used or pou.section(Section.IN_OUT, Section.OUTPUT):
            return None
        if not all(isinstance(each.type, Scalar) for each in (*members, *_temporaries(pou))):
            return None
        code = Code(self._document)
        own = {each: Place(code.names.new("my", each.name), each.type, (each,)) for each in inputs}
        own[pou.result] = Place(name, pou.result.type, (pou.result,))
        values = self._body(
            pou, code, own, [*(each for each in members if each not in inputs), *_temporaries(pou)]
        )
        if code.externals or values.calls_blocks:
            return None
        type_name = self._document.type_name
        head = declarations("VAR_INPUT", {own[each].text: type_name(each.type) for each in inputs})
        code.finish("FUNCTION", name, *head, result=type_name(pou.result.type), about=_origin(pou))
        return Unit(name, is_function=True)

    def _as_block(self, pou: tree.Pou, name: str) -> Unit:
        code, head = Code(self._document), []
        instances = [each for each in self._project.instances.values() if each.type is pou]
        if len(instances) == 1:  # other units may then use its variables while it runs
            instance = self._statics[instances[0]]
        else:
            instance = Place("me", pou)
            head = (
                []
                if pou.kind == "SCAN"
                else declarations("VAR_IN_OUT", {"me": self._document.type_name(pou)})
            )
        own = {each: instance.member(self._document, each) for each in stored_members(pou)}
        if pou.kind == "SCAN":
            code.assign(code.external(self.passes), "LINT#0")
        values = self._body(pou, code, own, _temporaries(pou))
        may_stop = self.stopped in code.externals
        code.finish("FUNCTION_BLOCK", name, *head, about=_origin(pou))
        return Unit(name, borrows_instance=bool(head), may_stop=may_stop, touched=values.touched)


def _temporaries(pou: tree.Pou) -> list[Variable]:
    return [each for each in pou.temporaries.members.values() if not is_folded(each)]


def _origin(pou: tree.Pou) -> str:
    return "One scan" if pou.kind == "SCAN" else f"{pou.kind} {pou.name}"
