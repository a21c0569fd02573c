"""The pass/fail sheet of a loop check: a row for each tag."""

from collections.abc import Sequence
from datetime import datetime

from hil.base.sheets import Value, csv_bytes, xlsx_bytes
from hil.commission.loopcheck.findings import PERCENTS, Finding

_FORMAT = 1
_TEXTS = ("tag", "result", "likely_cause", "type", "description", "peer", "address", "readback", "unit")
_NUMBERS = (*(f"{what}_{percent}" for percent in PERCENTS for what in ("sent", "read")), "lowest", "highest")
_COLUMNS = (*_TEXTS, *_NUMBERS, "tolerance_percent", "checked", "sheet_format")


def sheet_bytes(findings: Sequence[Finding], tolerance: float, when: datetime, *, as_workbook: bool) -> bytes:
    last: list[Value] = [tolerance, when.isoformat(timespec="seconds"), _FORMAT]
    grid: list[Sequence[Value]] = [_COLUMNS, *([*_texts(each), *_numbers(each), *last] for each in findings)]
    return xlsx_bytes("Loop check", grid, text_columns=range(len(_TEXTS))) if as_workbook else csv_bytes(grid)


def _texts(finding: Finding) -> list[Value]:
    tag = finding.tag
    on_modbus = tag.registers and not tag.opcua_peer
    address = f"{tag.registers[0].wire} ({tag.registers[0].reference})" if on_modbus else tag.node_id
    readback = tag.readback.address if tag.readback else ""
    return [
        tag.name,
        finding.result,
        finding.cause,
        tag.type,
        tag.description,
        tag.peer,
        address,
        readback,
        tag.unit,
    ]


def _numbers(finding: Finding) -> list[Value]:
    pairs = [*(finding.steps.get(percent) for percent in PERCENTS), finding.travel]
    return [float(f"{pair[side]:.7g}") if pair else "" for pair in pairs for side in (0, 1)]
