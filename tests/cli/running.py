"""Rigs for the tests that run `hil` as a process."""

from harness.paths import CONFIG
from harness.running import ANY_PORTS, HIL, running
from tests.support import write_files


def running_default_rig(folder, *options):
    return running(folder / "rig.log", *HIL, "run", CONFIG, *ANY_PORTS, *options)


def small_rig(folder, more=""):
    """The heater with three tags and no server, which starts quickly."""
    return write_files(
        folder,
        config_toml=f'[plants.heater]\nmodel = "heater"\n[io]\nmaps = ["io.csv"]\n{more}',
        io_csv="""
        tag,signal,type,low,high,unit,modbus,format
        T_out,heater.T_out,AI,0,120,degC,IR0,int16
        U,heater.U,AO,0,100,%,HR0,int16
        flame,heater.flame,DI,,,,DI0,
        """,
    )


def install_runaway(folder):
    """Installs a plant with x' = x^2, which is 1 / (1 - t). Returns the environment that finds it."""
    (folder / "runaway-1.dist-info").mkdir()
    write_files(
        folder / "runaway-1.dist-info",
        entry_points_txt="[hil.plants]\nrunaway = runaway:plant\n",
    )
    (folder / "runaway-1.dist-info/METADATA").write_text("Name: runaway\nVersion: 1\n")
    write_files(
        folder,
        runaway_py="""
        from hil.model import Flag, Plant, Quantity

        def rates(x, u, p, dx):
            dx.x = u.on * u.k * x.x * x.x

        def observe(x, u, p, y):
            y.x = x.x

        x = Quantity("x", "m", "Grows, without bound", default=1.0)
        commands = [Quantity("k", "", "Gain", default=1.0), Flag("on", "Runs", default=True)]
        plant = Plant(description="Runaway", states=[x], outputs=[x], commands=commands,
                      rates=rates, observe=observe, max_step=0.05)
        """,
        runaway_toml='[plants.runaway]\nmodel = "runaway"\n',
    )
    return {"PYTHONPATH": str(folder)}


def runaway_rig(folder):
    """The same plant as a file of the user's, which this process can find too."""
    install_runaway(folder)
    return write_files(folder, config_toml='[plants.runaway]\nmodel = "runaway.py"\n')
