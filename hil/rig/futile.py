"""Changes that a rig accepts, though they may never reach its logic or its plants."""

from hil.assembly.assembly import Assembly
from hil.assembly.soft_plc import SoftPlc
from hil.engine.memory import Cell, Memory
from hil.engine.writes import RELEASE, Write
from hil.field.sensors import SensorInstance
from hil.plc.layout import Treatment
from hil.rig.changes import why_constant
from hil.rig.in_effect import faults_in, forced_cells


def doubt_about(assembly: Assembly, verb: str, cell: Cell) -> str:
    """`verb` is `set` or `force`. Empty if there is none."""
    if plc := assembly.names.plc_of(cell):
        return _about_variable(plc, verb, cell)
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


def doubt_about_ending(assembly: Assembly, memory: Memory, cell: Cell, writes: list[Write]) -> str:
    """Before the `writes` of a release or a clear. The two are easy to mix up, as are a tag's names."""
    forced, faults = forced_cells(assembly, memory), list(faults_in(assembly, memory))
    if cell in forced if writes[0].action == RELEASE else any(each.ending in writes for each in faults):
        return ""
    left = [f"{each.name} is forced" for each in forced if are_twins(assembly, each, cell)]
    left += [each.words for each in faults if are_twins(assembly, assembly.layout.cell(each.name), cell)]
    return f"This ends nothing on {cell.name}, and {left[0]} still." if left else ""


def doubt_about_fault(assembly: Assembly, memory: Memory, cell: Cell) -> str:
    """`cell` is the value of the device that gets it."""
    point = assembly.point_of(cell)
    if not (point and isinstance(point.device, SensorInstance)):
        return ""
    forced = (each for each in forced_cells(assembly, memory) if assembly.point_of(each) is point)
    return next((f"The logic does not see this fault while {each.name} is forced." for each in forced), "")


def are_twins(assembly: Assembly, one: Cell, other: Cell) -> bool:
    """Whether they belong to one tag: as the tag, its signal or the program's variable."""

    def tags_of(cell: Cell) -> set[str]:
        points = (point for point in assembly.wiring.points if point.device.signal == cell)
        return {point.tag.name for point in (assembly.point_of(cell), *points) if point}

    return one == other or not tags_of(one).isdisjoint(tags_of(other))


def _is_passed_on(assembly: Assembly, cell: Cell) -> bool:
    sources = (each.source for lane in assembly.process.lanes for each in lane.transfers)
    return cell in sources or any(point.device.signal == cell for point in assembly.wiring.points)


def _about_variable(plc: SoftPlc, verb: str, cell: Cell) -> str:
    if not cell.writable:
        return why_constant(cell)
    treatment = plc.variables.treatment(cell.name)
    is_bound = any(each.variable.offset == cell.offset for each in plc.bindings)
    if verb == "set" and treatment is Treatment.OVERWRITTEN:
        return f"The program assigns {cell.name} before it reads it, so this never acts. Change its cause."
    may_be_ignored = treatment is Treatment.ASSIGNED
    if verb == "force" and (treatment is Treatment.OVERWRITTEN or may_be_ignored) and not is_bound:
        cure = " If it is a setting or a button, use set." if may_be_ignored else ""
        return (
            f"The program assigns {cell.name}, and uses that value for the rest of the scan. "
            f"A force holds only between scans. Force the input that it comes from.{cure}"
        )
    if treatment is Treatment.UNUSED and not is_bound:
        return f"No program uses {cell.name}, so changing it does not reach the logic."
    return ""
