"""The default rig with a witness: a program through which clients can tell a torn value from a whole one."""

import tomllib
from pathlib import Path

from harness.paths import CONFIG

PERIOD = "10ms"
FIRST_REGISTER = 2000
PAIRS = ("modbus", "opcua")
"""Each of these clients writes `soak_NAME` and `soak_NAME_minus` together."""
TAGS = [
    *(f"soak_{name}{half}" for name in PAIRS for half in ("", "_minus")),
    *("soak_wave", "soak_wave_minus", "soak_torn"),
]
"""As float64, in this order from `FIRST_REGISTER` on."""
LOOP = "plc.soak.FIC"
WRITTEN = {"modbus": "soak_modbus", "opcua": "soak_opcua", "station": f"{LOOP}.SP"}

_PROGRAM = f"""
VAR_GLOBAL {", ".join(TAGS)} : LREAL; END_VAR
PROGRAM soak
VAR FIC : PID := (PV_HIGH := 1.0E7); END_VAR
  IF soak_modbus <> -soak_modbus_minus OR soak_opcua <> -soak_opcua_minus THEN
    soak_torn := soak_torn + 1.0;
  END_IF;
  soak_wave := soak_wave + 0.7390851332151607;  (* every byte changes *)
  FIC();
  soak_wave_minus := -soak_wave;
END_PROGRAM
"""


def is_whole(values: list[float]) -> bool:
    """Whether a reading of `TAGS` comes from one scan, and every scan so far has seen whole writes."""
    *halves, torn = values
    return not torn and all(a == -b for a, b in zip(halves[::2], halves[1::2], strict=True))


def witness_options(folder: Path) -> list[str]:
    """Writes the witness's files, and gives the options that add them to the default rig."""
    program, io_list = folder / "soak.st", folder / "soak.csv"
    program.write_text(_PROGRAM, "utf-8")
    rows = [f"{tag},plc.{tag},AO,HR{FIRST_REGISTER + 4 * i},float64" for i, tag in enumerate(TAGS)]
    io_list.write_text("\n".join(["tag,signal,type,modbus,format", *rows]), "utf-8")
    config = tomllib.loads(CONFIG.read_text("utf-8"))
    return [
        f"--set=scan.period={PERIOD}",
        f"--set=io.maps={[*config['io']['maps'], io_list.as_posix()]}",
        f"--set=plc.programs={[*config['plc']['programs'], program.as_posix()]}",
        f"--set=station.folder={folder.as_posix()}",
    ]
