"""Changes that a rig accepts, though they may never reach its logic or its plants."""

from hil.assembly.assembly import Assembly
from hil.assembly.soft_plc import SoftPlc
from hil.base.errors import HilError
from hil.engine.memory import Cell
from hil.plc.layout import Treatment

_CONSTANT = "{} is a constant, which is built into the code. Declare it without CONSTANT."


def refuse_constant(assembly: Assembly, cell: Cell) -> None:
    if not cell.writable and assembly.names.plc_of(cell):
        raise HilError(_CONSTANT.format(cell.name))


def doubt_about(assembly: Assembly, verb: str, cell: Cell) -> str:
    """`verb` is `set` or `force`. Empty if there is none."""
    if plc := assembly.names.plc_of(cell):
        return _about_variable(plc, verb, cell)
    plant = next((each for each in assembly.process.plants if cell in each.parameters), None)
    if plant and not plant.reads_while_running(cell) and not _is_passed_on(assembly, cell):
        key = f"plants.{plant.name}.parameters.{cell.name.removeprefix(f'{plant.name}.')}"
        return (
            f"The equations do not read {cell.name} once the plant has started, so this changes nothing. "
            f"Give it as {key}, in the rig file or under [override]."
        )
    return ""


def _is_passed_on(assembly: Assembly, cell: Cell) -> bool:
    sources = (each.source for lane in assembly.process.lanes for each in lane.transfers)
    return cell in sources or any(point.device.signal == cell for point in assembly.wiring.points)


def _about_variable(plc: SoftPlc, verb: str, cell: Cell) -> str:
    if not cell.writable:
        return _CONSTANT.format(cell.name)
    treatment = plc.variables.treatment(cell.name)
    is_bound = any(each.variable.offset == cell.offset for each in plc.bindings)
    if verb == "set" and treatment is Treatment.OVERWRITTEN:
        return f"The program assigns {cell.name} before it reads it, so this never acts. Change its cause."
    if verb == "force" and treatment in (Treatment.OVERWRITTEN, Treatment.ASSIGNED) and not is_bound:
        return (
            f"The program assigns {cell.name}, and uses that value for the rest of the scan. "
            "A force holds only between scans. Force the input that it comes from."
        )
    if treatment is Treatment.UNUSED and not is_bound:
        return f"No program uses {cell.name}, so changing it does not reach the logic."
    return ""
