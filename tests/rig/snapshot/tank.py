"""A small rig with state of every kind: a plant, a valve, a noisy sensor with dead time, and a PLC."""

from hil.project.config import read_rig_file
from hil.rig.build import assemble
from tests.support import write_files

CONFIG = """
[plants.heater]
model = "heater"
parameters = { UA = 100 }
[io]
maps = ["io.csv"]
[plc]
programs = ["logic.st"]
"""
IO = """
tag,signal,type,low,high,unit,modbus,format,dead_time,lag,noise,stroke
T_out,heater.T_out,AI,0,120,degC,IR0,int16,1s,2s,0.1,
T_bath,heater.T_bath,AI,0,120,degC,IR1,int16,1s,,,
U,heater.U,AO,0,100,%,HR0,int16,,,,10s
clock,rig.scan,AI,,,,IR10,float32,,,,
overruns,rig.overruns,AI,,,,IR12,float32,,,,
"""
LOGIC = """
TYPE Phase : (IDLE, WARM, HOT); END_TYPE
PROGRAM main
VAR CONSTANT ceiling : INT := 7; END_VAR
VAR
  count : DINT; gain : REAL := 2.5; total : LREAL; step : Phase; delay : TON; note : STRING(20) := 'start';
  history : ARRAY[0..3] OF INT; at_ : INT; on : BOOL;
END_VAR
  count := count + 1;
  total := total + gain / 3.0;
  history[at_] := DINT_TO_INT(count MOD 1000);
  delay(IN := TRUE, PT := T#5s);
  IF count = 10 THEN step := WARM; note := CONCAT(note, 'ed'); END_IF;
END_PROGRAM
"""


def tank(folder, config=CONFIG, io=IO, logic=LOGIC):
    folder.mkdir(exist_ok=True)
    return write_files(folder, config_toml=config, io_csv=io, logic_st=logic)


def assembled(path, *overrides):
    return assemble(read_rig_file(path, overrides))
