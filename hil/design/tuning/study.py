"""Tuning a loop: every rule's settings, each tried, and the best of them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from hil.base.durations import SECOND, parse_duration
from hil.base.errors import HilError, notify
from hil.design.bench.bench import Bench, bench_of
from hil.design.bench.loop import Loop, Settings, find_loop, room_to_alarm
from hil.design.bench.model_loop import model_loop
from hil.design.bench.relay import Ultimate, relay_test
from hil.design.bench.rest import at_rest
from hil.design.bench.step_test import STEP, default_step, noise_at
from hil.design.bench.trial import Trials
from hil.design.files import KnownProcess
from hil.design.identification import identify_loop, known_process, loop_signals
from hil.design.process_model import ProcessModel, reaction, reverses, step_response
from hil.design.tuning import rules
from hil.design.tuning.adaptive import adapt
from hil.design.tuning.averaging import averaging
from hil.design.tuning.frequency import OpenLoop, dudnikov, rotach, ultimate_point
from hil.design.tuning.judge import Candidate, Judge, Limits, error_of, rounded
from hil.design.tuning.optimise import optimise
from hil.rig import changes
from hil.rig.rig import Rig, parts_of

PRESENT = "Present"

_SET_POINT_STEP = 0.01  # of PV's span
_NEARLY_ULTIMATE = math.radians(-170)
_LEAST_JITTER = 0.1  # % of the output's span
_USUAL_NOISE = 1e-4  # of PV's span
_MODEL_SPAN = 100.0  # with no rig, the output is taken to be in %


@dataclass(frozen=True)
class Tuning:
    """Made by `hil.tune`."""

    model: ProcessModel
    candidates: tuple[Candidate, ...]
    """Best first."""
    winner: Candidate | None
    """The one with the least error among those within every limit, or for averaging the least gain."""


@dataclass(frozen=True, kw_only=True)
class Wishes:
    limits: Limits
    noise: float | None = None
    """In place of the limit that suits the loop's valve."""
    derivative: bool | None = None
    step: float | None = None
    load: Mapping[str, object] | None = None
    like: tuple[KnownProcess, Settings] | None = None
    present: Settings | None = None


@dataclass(frozen=True)
class Study:
    tuning: Tuning
    process: KnownProcess
    judge: Judge
    ultimate: Ultimate | None
    on_rig: bool


def tune(
    source: Rig | ProcessModel,
    loop: str | None = None,
    *,
    derivative: bool | None = None,
    max_overshoot: float = 10.0,
    max_settling: str | float | None = None,
    max_ms: float = 1.7,
    max_noise: float | None = None,
    averaging: float | None = None,
) -> Tuning:
    """Try every rule's settings on a copy of a rig's PID `loop`, or on a model. The rig does not change.

    `derivative` chooses PID or PI; by default it follows the loop's present settings.
    `averaging` is how far a level may swing after the load, for the calmest valve.
    """
    limits = limits_of(max_overshoot, max_settling, max_ms, averaging)
    wishes = Wishes(limits=limits, noise=max_noise, derivative=derivative)
    if isinstance(source, ProcessModel):
        if loop:
            raise HilError(f"A model has no loop {loop}. Give a rig, or leave the name out.")
        return study(None, None, KnownProcess(model=source), wishes).tuning
    if not isinstance(source, Rig):
        raise HilError("tune takes a rig from hil.load, or a model from hil.identify.")
    return study(source, loop, None, wishes).tuning


def limits_of(overshoot: float, settling: str | float | None, ms: float, swing: float | None) -> Limits:
    if swing is not None and not 1e-30 < swing < 1e30:
        raise HilError(f"Averaging takes the swing that the level may have, above 0, not {swing:g}.")
    if not overshoot >= 0:
        raise HilError(f"The limit on overshoot is in %, from 0 up, not {overshoot}.")
    if not 1.05 <= ms <= 10:
        raise HilError(f"The limit on Ms lies from 1.05 to 10, not {ms}. 1.4 is cautious, and 2 is bold.")
    seconds = math.inf if settling is None else parse_duration(settling) / SECOND
    if not seconds:
        raise HilError("The limit on settling must be longer than 0s.")
    if swing:  # a PI that is slow on an integrator always overshoots
        return Limits(ms=ms, overshoot=math.inf, settling=seconds, swing=swing)
    return Limits(ms=ms, overshoot=overshoot, settling=seconds)


def study(
    rig: Rig | None,
    loop_name: str | None,
    process: KnownProcess | None,
    wishes: Wishes,
    advance: Callable[[int], None] = lambda _: None,
) -> Study:
    """With no `process`, a step test finds it. `advance` is called with each further percent that is done."""
    if wishes.noise is not None and not wishes.noise > 0:
        raise HilError(f"The limit on noise is in % of the output's range, above 0, not {wishes.noise:g}.")
    if rig:
        process, trials = _on_rig(rig, loop_name, process, wishes)
    else:
        assert process
        process, trials = _on_model(process, wishes)
    bench, loop, model = trials.bench, trials.loop, process.model
    present = wishes.present or (loop.settings(bench) if rig else None)
    derivative = bool(present and present.td) if wishes.derivative is None else wishes.derivative
    size = math.copysign(STEP * trials.out_span, model.gain)
    ultimate = relay_test(bench, loop, size, trials.dead_time, trials.noise)
    if ultimate is None:
        notify("The relay test brought no steady swing, so the rules that need one are left out.")
    elif rig:
        model = _as_slow_as(model, ultimate)
        process, trials = replace(process, model=model), replace(trials, dead_time=reaction(model).dead_time)
    open_loop = OpenLoop(model, bench.read(loop.cells["N"]), process.feedback)
    if ultimate and rig:
        open_loop = open_loop.through(ultimate)
        if ultimate.phase > _NEARLY_ULTIMATE:  # the hysteresis that noise calls for has slowed the swing
            ultimate = ultimate_point(open_loop) or ultimate
    limits = replace(wishes.limits, noise=wishes.noise or _noise_limit(loop, wishes.limits.noise))
    if (is_averaging := math.isfinite(limits.swing)) and not wishes.step:
        # At a low gain, a small step would be lost in the valve's dead band.
        size = min(limits.swing, room_to_alarm(loop.sensor, trials.level, trials.step)) / 2
        trials = replace(trials, step=math.copysign(float(f"{size:.2g}"), trials.step))
    judge = Judge(trials, open_loop, limits, _noise_to_expect(trials) if rig else process.noise)
    advance(10)

    proposed = {} if is_averaging else _proposals(judge, ultimate, wishes, derivative)
    tried = {PRESENT: present} if present else {}
    tried |= {
        rule: rounded(settings) for rule, settings in proposed.items() if settings and _is_usable(settings)
    }
    candidates = []
    for rule, settings in tried.items():
        candidates.append(judge.candidate(rule, settings))
        advance(50 // len(tried))
    if best := averaging(judge) if is_averaging else optimise(judge, candidates, derivative=derivative):
        candidates.append(best)

    def rank(each: Candidate) -> tuple[float, float]:
        if each.failure:
            return math.inf, each.ms
        return len(each.exceeds), each.kp if is_averaging else error_of(each)

    candidates.sort(key=rank)
    winner = None if candidates[0].failure or candidates[0].exceeds else candidates[0]
    return Study(Tuning(model, tuple(candidates), winner), process, judge, ultimate, on_rig=bool(rig))


def _noise_limit(loop: Loop, most: float) -> float:
    """Noise beyond a valve's dead band keeps it moving, and wears it out."""
    tag = loop.valve.tag if loop.valve and not loop.inner else None
    if not (tag and tag.span and tag.valve.dead_band):
        return most
    dead_band = 100 * tag.valve.dead_band / abs(tag.span[1] - tag.span[0])
    return min(max(round(dead_band, 3), _LEAST_JITTER), most)


def _noise_to_expect(trials: Trials) -> float:
    """With next to none, only the scan period would hold the gain down."""
    usual = _USUAL_NOISE * trials.loop.span(trials.bench, "PV")
    if trials.noise >= usual / 10:
        return trials.noise
    notify(
        f"{trials.loop.name} sees next to no noise, so its gain is limited as if it saw {usual:.2g}, or "
        f"{100 * _USUAL_NOISE:g} % of its span. For settings to trust, give the sensor its lag and noise."
    )
    return usual


def _as_slow_as(model: ProcessModel, ultimate: Ultimate) -> ProcessModel:
    """A step's first moments may drown in noise. A swing's period is at most four to eight dead times."""
    missing = ultimate.period / 8 - reaction(model).dead_time
    return replace(model, dead_time=model.dead_time + missing) if missing > 0 else model


def _is_usable(settings: Settings) -> bool:
    """A REAL must hold each."""
    return settings.kp > 1e-30 and all(0 <= value < 1e30 for value in settings)


def _proposals(
    judge: Judge, ultimate: Ultimate | None, wishes: Wishes, derivative: bool
) -> dict[str, Settings | None]:
    model = judge.open_loop.model
    figures = reaction(model)
    reference = wishes.like and (reaction(_with_some_delay(wishes.like[0]).model), wishes.like[1])
    smooth = rules.simc(model, derivative=derivative, slowness=5)
    return {
        **rules.reaction_rules(figures, derivative=derivative),
        **(rules.ultimate_rules(ultimate, derivative=derivative) if ultimate else {}),
        "SIMC": rules.simc(model, derivative=derivative),
        "SIMC smooth": smooth,
        "Rotach": rotach(judge.open_loop),
        "Dudnikov": dudnikov(judge.open_loop),
        "Scaling": rules.scaled(figures, reference),
        "Direct adaptive": adapt(judge.trials.set_point_response, smooth, figures.dead_time),
    }


def _with_some_delay(process: KnownProcess) -> KnownProcess:
    """With no dead time, every rule would give an endless gain. Data cannot rule out half an interval."""
    model = process.model
    times = model.lag, model.second_lag, model.dead_time
    if not (0 < abs(model.gain) < 1e30 and all(0 <= time < 1e9 for time in times) and abs(model.lead) < 1e9):
        raise HilError("A model needs a gain other than 0, and lags and a dead time from 0 to 30 years.")
    if model.lead and not (model.lag or model.second_lag):
        raise HilError("A model with a lead needs a lag too.")
    least = max(process.interval / 2, 1e-3 * min(model.lag, model.second_lag), 1e-5 * max(times))
    if not (model.dead_time or process.interval):
        raise HilError(
            "The model has no dead time, so any gain would do. Give it one, if only the scan period."
        )
    return replace(process, model=replace(model, dead_time=max(model.dead_time, least)))


def _on_model(process: KnownProcess, wishes: Wishes) -> tuple[KnownProcess, Trials]:
    if wishes.load:
        raise HilError("--load needs a rig, and a model has only the one input. Add --loop, or leave it out.")
    process = replace(_with_some_delay(process), feedback=None)
    bench, loop = model_loop(process.model)
    load = STEP * _MODEL_SPAN
    dead_time = reaction(process.model).dead_time
    step = wishes.step or float(
        f"{np.abs(step_response(process.model, dead_time * np.arange(5.0))).max() * load:.1g}"
    )
    trials = Trials(
        bench=bench,
        loop=loop,
        level=0.0,
        step=step,
        load=load,
        dead_time=dead_time,
        noise=0.0,
        out_span=_MODEL_SPAN,
    )
    return process, trials


def _on_rig(
    rig: Rig, name: str | None, process: KnownProcess | None, wishes: Wishes
) -> tuple[KnownProcess, Trials]:
    assembly, memory = parts_of(rig)
    upsets = [write for item in (wishes.load or {}).items() for write in changes.set_value(assembly, *item)]
    bench = bench_of(assembly, memory)
    loop = find_loop(assembly, bench, name)
    bench = at_rest(bench, loop)
    process = process or known_process(identify_loop(assembly, bench, loop))
    names, units = loop_signals(loop)
    process = replace(
        process, loop=loop.name, names=names, units=units, interval=max(process.interval, bench.period)
    )
    process = _with_some_delay(process)
    if bool(bench.read(loop.cells["DIRECT"])) != reverses(process.model):
        raise HilError(
            f"{loop.name} acts the wrong way: {names[1]} {'falls' if reverses(process.model) else 'rises'} "
            f"as {names[0]} rises. Give it DIRECT := {str(reverses(process.model)).upper()}."
        )
    level = float(bench.copy().run(50 * bench.period, [loop.cells["PV"]]).values.mean())
    noise = noise_at(bench, loop.cells["PV"])
    load = default_step(bench.read(loop.cells["OUT"]), loop.limits(bench, "OUT"))
    return process, Trials(
        bench=bench,
        loop=loop,
        level=level,
        step=wishes.step or _set_point_step(bench, loop, process.model, level, load, noise),
        load=upsets or -load,  # so that the controller answers on the side where it has room
        dead_time=reaction(process.model).dead_time,
        noise=noise,
        out_span=loop.span(bench, "OUT"),
    )


def _set_point_step(
    bench: Bench, loop: Loop, model: ProcessModel, level: float, move: float, noise: float
) -> float:
    """Well short of alarms, and half of what `move` of the output could hold, or more against noise."""
    way = math.copysign(1, model.gain * move)
    reach = math.inf if model.integrating else abs(model.gain * move)
    held = max(reach / 2, min(30 * noise, 2 * reach))
    size = min(_SET_POINT_STEP * loop.span(bench, "PV"), room_to_alarm(loop.sensor, level, way) / 4, held)
    return way * float(f"{size:.2g}")
