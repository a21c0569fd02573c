"""Sound files, mangled with an eye to their structure. Each must work, or be refused with a `HilError`.

For a longer run than the tests make: python -m tests.robustness.fuzzing SECONDS_OF_CPU [KIND...]
"""

import copy
import csv
import faulthandler
import io
import itertools
import json
import math
import random
import re
import shutil
import struct
import sys
import tempfile
import time
import tomllib
import traceback
import warnings
from collections import Counter
from pathlib import Path

import tomli_w

import hil
from harness.paths import CONFIG, ROOT
from hil.record.recording.events import events_in
from hil.record.recording.frames import OPENING, Framer, read_frames
from hil.record.recording.replay import Replay
from hil.scenario.runner import Runner, Settings
from tests.plc.support import Plc
from tests.plc.test_properties import mangled

NUMBERS = [
    0,
    1,
    -1,
    2,
    0.5,
    -0.0,
    1e-320,
    1e-9,
    65536,
    2**31,
    2**63,
    10**400,
    1e308,
    math.inf,
    -math.inf,
    math.nan,
]
TEXTS = [
    *(
        "",
        " ",
        ".",
        "..",
        "a.b",
        "\0",
        "\n",
        "é",
        "ß",
        "İ",
        "²",
        "٣",
        "%",
        "5%",
        "-5%",
        "1e999",
        "nan",
        "x" * 5000,
    ),
    *(
        "0s",
        "1ns",
        "1h",
        "99999d",
        "36500d",
        "T#1s",
        "1,5",
        "9" * 5000,
        "rig.time",
        "rig.scan",
        "plc.",
        "link.plc",
    ),
    *(
        "HR65535",
        "465536",
        "IR0.16",
        "%IW99999999999",
        "%QX0.9",
        "ns=2;i=-1",
        "ns=99999;s=",
        "float64",
        "1/0",
    ),
]
ODD = [*NUMBERS, *TEXTS, True, False, [], {}, [[]], [{}], {"": {}}]
SAMPLES = ROOT / "tests"


def mangle_tree(dice, tree, odd=ODD):
    """Values, keys and whole branches change places, go missing or turn odd."""
    tree = copy.deepcopy(tree)
    for _ in range(dice.choice([1, 1, 1, 2, 3])):
        if not (places := list(_places(tree))):
            break
        (holder, key), (other, other_key) = dice.choice(places), dice.choice(places)
        old, how = holder[key], dice.randrange(8)
        if how == 0:
            del holder[key]
        elif how == 1 and isinstance(holder, dict):
            holder[dice.choice([str(other_key), dice.choice(TEXTS), key.upper()])] = copy.deepcopy(old)
        elif how == 2:
            holder[key] = copy.deepcopy(other[other_key])
        elif how < 6 and type(old) in (str, int, float):
            holder[key] = _mangle_text(dice, old) if isinstance(old, str) else dice.choice(NUMBERS)
        else:
            holder[key] = copy.deepcopy(dice.choice(odd))
    return tree


def _places(tree):
    for key, value in tree.items() if isinstance(tree, dict) else enumerate(tree):
        yield tree, key
        if isinstance(value, dict | list):
            yield from _places(value)


def _mangle_text(dice, text):
    words = re.findall(r"\d+|[^\W\d]+|.", text) or [""]
    if dice.random() < 0.5:
        return dice.choice(TEXTS)
    words[dice.randrange(len(words))] = str(dice.choice([*TEXTS, *NUMBERS]))
    return "".join(words)


def write_mangled(dice, path, text):
    """One in five is damaged as bytes, too."""
    data = text.encode()
    if dice.random() < 0.2:
        at = dice.randrange(len(data) + 1)
        extra = dice.choice([dice.randbytes(2), *(bytes([sign]) for sign in b"\"'[]{},;=\n\\")])
        data = data[:at] + extra + data[at + dice.choice([0, 1, 20, 10**6]) :]
    path.write_bytes(data)


def structured_text(folder):
    paths = [*sorted(SAMPLES.glob("plc/cases/*.st")), *sorted(ROOT.glob("hil/plc/library/[ips]*.st"))]
    texts = [path.read_text("utf-8") for path in paths if path.stem != "standard"]

    def attempt(dice):
        text = dice.choice(texts)
        if dice.random() < 0.5:
            literal = dice.choice(list(re.finditer(r"\b\d+(\.\d+)?", text)))
            text = f"{text[: literal.start()]}{dice.choice([*NUMBERS, '9' * 5000])}{text[literal.end() :]}"
        else:
            text = mangled(dice, text)
        (folder / "input").write_text(text, "utf-8")
        Plc(text).run(2)

    return attempt


def io_lists(folder):
    (folder / "config.toml").write_text(
        'plants.heater.model = "heater"\nio.maps = ["input"]\nmodbus.server = {}'
    )
    sound = list(csv.reader((ROOT / "io_maps/heater.csv").read_text("utf-8").splitlines()))
    more = ["raw_low", "raw_high", "order", "opcua", "peer", "dead_time", "readback"]
    sound = [row + (more if row is sound[0] else [""] * len(more)) for row in sound]

    def attempt(dice):
        rows = copy.deepcopy([sound[0], *dice.sample(sound[1:], 2)])
        for _ in range(dice.choice([1, 1, 2, 3])):
            row, column = dice.choice([*rows, *rows[1:] * 5]), dice.randrange(len(sound[0]))
            others = [dice.choice(sound)[column], _mangle_text(dice, row[column]), str(dice.choice(NUMBERS))]
            row[column] = dice.choice(others)
        csv.writer(text := io.StringIO()).writerows(rows)
        write_mangled(dice, folder / "input", text.getvalue())
        hil.load(folder).run(0.2)

    return attempt


def rig_files(folder):
    shutil.copy(ROOT / "hil/templates/declared/tank.toml", folder)
    shutil.copy(SAMPLES / "scenario/samples/io.csv", folder)
    (folder / "unit.toml").write_text('plants.tank.model = "tank.toml"')
    sound = tomllib.loads(CONFIG.read_text("utf-8"))
    del sound["plc"]
    sound["scan"] |= {"overrun": "stop", "max_overruns": 5, "lock_step": False}
    sound["plants"]["heater"] |= {"integrator": "heun", "max_step": "25ms"}
    sound |= {"io": {"maps": ["io.csv"], "seed": 3}, "watchdog": {"timeout": "2s"}}
    sound["units"] = {"train": {"rig": "unit.toml", "count": 2}}
    sound["modbus"]["server"] |= {"allow_write": ["127.0.0.0/8"], "settle": "1s"}

    def attempt(dice):
        write_mangled(dice, folder / "input", tomli_w.dumps(mangle_tree(dice, sound)))
        hil.load(folder / "input").run(0.2)

    return attempt


def declared_plants(folder):
    (folder / "config.toml").write_text('plants.tank.model = "input.toml"')
    sound = tomllib.loads((ROOT / "hil/templates/declared/tank.toml").read_text("utf-8"))

    def attempt(dice):
        write_mangled(dice, folder / "input.toml", tomli_w.dumps(mangle_tree(dice, sound)))
        hil.load(folder).run(0.2)

    return attempt


def scenarios(folder):
    shutil.copytree(SAMPLES / "scenario/samples", folder, dirs_exist_ok=True)
    sound, runner = tomllib.loads((folder / "format-1.toml").read_text("utf-8")), Runner(Settings())

    def attempt(dice):
        write_mangled(dice, folder / "input", tomli_w.dumps(mangle_tree(dice, sound)))
        script = runner.load(folder / "input")
        if script.timeline.end < 50_000:
            runner.run(script)

    return attempt


def snapshots(folder):
    rig = hil.load(CONFIG)
    rig.run(1)
    rig.snapshot().save(folder / "sound")
    sound = json.loads((folder / "sound").read_text("utf-8"))

    def attempt(dice):
        values = dict(dice.sample(list(sound["values"].items()), 4))
        for entry in values.values():
            entry.setdefault("forced", False)
        odd = [*ODD, None, "\ud800", "0x7ff8000000000000", "text", "enum", "time", "i1", "u8", "f4"]
        write_mangled(dice, folder / "input", json.dumps(mangle_tree(dice, sound | {"values": values}, odd)))
        rig.restore(folder / "sound")
        rig.restore(folder / "input")
        rig.run(0.2)

    return attempt


def recordings(folder):
    """The checksums and the compression are made anew, so that the damage gets past them."""
    heading, *contents = read_frames(SAMPLES / "record/recording/samples/format1.rec")
    heading, sound = json.loads(heading), [event for content in contents for event in events_in(content)]

    def attempt(dice):
        head, events = dict(heading), list(sound)
        if dice.random() < 0.3:
            part = dice.choice(["rig", "rig", "cells", "made_with"])
            head[part] = mangle_tree(dice, head[part], [*ODD, None, "\ud800"])
        else:
            index = dice.choice([0, dice.randrange(len(events))])
            events[index] = _mangle_event(dice, events[index], events)
        frames = [json.dumps(head).encode(), b"".join(event.to_bytes() for event in events)]
        (folder / "input").write_bytes(OPENING + b"".join(map(Framer().frame, frames)))
        replay = Replay(folder / "input")
        if replay.scans < 50_000:
            replay.run()

    return attempt


def _mangle_event(dice, event, events):
    body = bytearray(event.body)
    for _ in range(dice.choice([1, 5, 50])):
        at = dice.randrange(len(body) + 1)
        piece = dice.choice(
            [dice.randbytes(1), b"\xff" * 8, struct.pack("<q", 2**62), struct.pack("<d", 1e308)]
        )
        body[at : at + len(piece)] = piece
    body = bytes(body[: len(event.body)])
    return dice.choice(
        [
            *[event._replace(body=body)] * 4,
            event._replace(body=event.body[:-1] + dice.randbytes(dice.choice([0, 6, 11]))),
            event._replace(kind=dice.choice(b"WCSHE?")),
            event._replace(scans=dice.choice([0, 1, 2**40, 2**64 - 1])),
            dice.choice(events),
        ]
    )


KINDS = {
    each.__name__: each
    for each in (structured_text, io_lists, rig_files, declared_plants, scenarios, snapshots, recordings)
}


def outcome(attempt, seed):
    try:
        with warnings.catch_warnings(action="error"):  # such as NumPy's, of an overflow
            warnings.simplefilter("ignore", hil.HilWarning)
            attempt(random.Random(seed))
    except hil.HilError:
        return "refused"
    return "worked"


def main():
    faulthandler.enable()
    for kind in sys.argv[2:] or KINDS:
        with tempfile.TemporaryDirectory() as folder:
            attempt, counts = KINDS[kind](Path(folder)), Counter()
            end, slowest = time.process_time() + float(sys.argv[1]), (0.0, 0)
            for seed in itertools.takewhile(lambda _, end=end: time.process_time() < end, itertools.count()):
                faulthandler.dump_traceback_later(60, exit=True)
                began = time.process_time()
                try:
                    counts[outcome(attempt, seed)] += 1
                except Exception as error:
                    line = traceback.extract_tb(error.__traceback__)[-1]
                    counts[place := f"{type(error).__name__} at {line.filename}:{line.lineno}"] += 1
                    if counts[place] == 1:
                        print(f"{kind}, seed {seed}: {traceback.format_exc(-5)[-1500:]}", flush=True)
                slowest = max(slowest, (time.process_time() - began, seed))
            print(f"{kind}: {dict(counts)}. Seed {slowest[1]} took longest, {slowest[0]:.1f} s.", flush=True)


if __name__ == "__main__":
    main()
