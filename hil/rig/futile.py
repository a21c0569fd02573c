"""Changes that a rig accepts, though they may never reach its logic or its plants."""

from hil.assembly.assembly import Assembly
from hil.assembly.soft_plc import SoftPlc
from hil.engine.memory import Cell, Memory
from hil.engine.writes import Write
from hil.plc.layout import Treatment
from hil.rig.changes import why_constant
from hil.rig.in_effect import faults_in, forced_cells


def doubt_about(assembly: Assembly, verb: str, cell: Cell, *, only_certain: bool = False) -> str:
    """`verb` is `set` or `force`. Empty if there is none."""
    if plc := assembly.names.plc_of(cell):
        return _about_variable(plc, verb, cell, only_certain=only_certain)
    if any(cell in each.outputs and each.bypasses_force(cell) for each in assembly.process.plants):
        return (
            f"A force on {cell.name} does not reach the plant's other outputs, so the process goes "
            "on as it was. Change its cause. To change only what the PLC sees, force its tag."
        )
    plant = next((each for each in assembly.process.plants if cell in each.parameters), None)
    if plant and not plant.reads_while_running(cell) and not _is_passed_on(assembly, cell):
        key = f"plants.{plant.name}.parameters.{cell.name.removeprefix(f'{plant.name}.')}"
        return (
            f"The equations do not read {cell.name} once the plant has started, so this changes nothing. "
            f"Give it as {key}, in the rig file or under [override]."
        )
    return ""


def doubt_about_release(assembly: Assembly, memory: Memory, cell: Cell) -> str:
    """Before it is released. A tag and its signal are easy to mix up."""
    if cell in (forced := forced_cells(assembly, memory)):
        return ""
    twin = next((each for each in forced if are_twins(assembly, each, cell)), None)
    return f"{cell.name} is not forced, so this ends nothing. {twin.name} stays forced." if twin else ""


def are_twins(assembly: Assembly, one: Cell, other: Cell) -> bool:
    """Whether they belong to one tag: as the tag, its signal or the program's variable."""

    def tags_of(cell: Cell) -> set[str]:
        points = (point for point in assembly.wiring.points if point.device.signal == cell)
        return {point.tag.name for point in (assembly.point_of(cell), *points) if point}

    return one == other or not tags_of(one).isdisjoint(tags_of(other))


def doubt_about_clearing(assembly: Assembly, memory: Memory, name: str, ending: Write) -> str:
    """Before it is cleared. `name` and `ending` are as in a `Fault`."""
    faults = [each for each in faults_in(assembly, memory) if each.name == name]
    if not faults or any(each.ending == ending for each in faults):
        return ""
    return f"This clears nothing, and {faults[0].words} still."


def _is_passed_on(assembly: Assembly, cell: Cell) -> bool:
    sources = (each.source for lane in assembly.process.lanes for each in lane.transfers)
    return cell in sources or any(point.device.signal == cell for point in assembly.wiring.points)


def _about_variable(plc: SoftPlc, verb: str, cell: Cell, *, only_certain: bool) -> str:
    if not cell.writable:
        return why_constant(cell)
    treatment = plc.variables.treatment(cell.name)
    is_bound = any(each.variable.offset == cell.offset for each in plc.bindings)
    if verb == "set" and treatment is Treatment.OVERWRITTEN:
        return f"The program assigns {cell.name} before it reads it, so this never acts. Change its cause."
    may_be_ignored = treatment is Treatment.ASSIGNED and not only_certain
    if verb == "force" and (treatment is Treatment.OVERWRITTEN or may_be_ignored) and not is_bound:
        cure = " If it is a setting or a button, use set." if may_be_ignored else ""
        return (
            f"The program assigns {cell.name}, and uses that value for the rest of the scan. "
            f"A force holds only between scans. Force the input that it comes from.{cure}"
        )
    if treatment is Treatment.UNUSED and not is_bound:
        return f"No program uses {cell.name}, so changing it does not reach the logic."
    return ""
