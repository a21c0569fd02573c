"""`hil check --timing`: which period this machine can hold, and what would help."""

from hil.assembly.assembly import Assembly
from hil.base.display import table
from hil.base.durations import MICROSECOND, format_duration
from hil.cli import console
from hil.cli.errors import FailedError
from hil.live.timing_trial import ON_TIME, Trial, run_trial

_AS_CONFIGURED = "as configured"
_PRIORITY = 80
_SPIN = 50 * MICROSECOND


def check_timing(assembly: Assembly) -> None:
    console.say("Measuring for a few seconds ...")
    trials = _trials(assembly)
    rows = [
        (name, f"{trial.lateness_us:.0f} us", f"{trial.execution_us:.0f} us", _period(trial))
        for name, trial in trials.items()
    ]
    console.say(f"\nWhat {ON_TIME:.1%} of the scans kept to:")
    console.say("\n".join(f"  {line}" for line in table(("[scan]", "lateness", "execution", "holds"), rows)))
    console.say(f"\n{advice(trials)}")
    period = format_duration(assembly.period_ns)
    if trials[_AS_CONFIGURED].needed_ns > assembly.period_ns:
        cure = f'Follow the advice above, or set period = "{_period(trials[_AS_CONFIGURED])}".'
        raise FailedError(f"As configured, this machine does not hold the rig's period of {period}. {cure}")
    console.say(f"As configured, this machine holds the rig's period of {period}.")


def _trials(assembly: Assembly) -> dict[str, Trial]:
    """By the keys to add to the rig file."""
    scan = assembly.config.scan
    priority, keys = scan.priority, []
    trials = {_AS_CONFIGURED: run_trial(assembly, priority=priority, cpu=scan.cpu, spin_ns=scan.spin)}
    if priority is None:
        favoured = run_trial(assembly, priority=_PRIORITY, cpu=scan.cpu, spin_ns=scan.spin)
        if favoured.has_priority:
            priority, keys = _PRIORITY, [f"priority = {_PRIORITY}"]
            trials[keys[0]] = favoured
    if not scan.spin:
        name = " and ".join([*keys, f'spin = "{format_duration(_SPIN)}"'])
        trials[name] = run_trial(assembly, priority=priority, cpu=scan.cpu, spin_ns=_SPIN)
    return trials


def advice(trials: dict[str, Trial]) -> str:
    """The first trial is of the rig as it is. Of equally good ones, the earlier asks for less."""
    name, best = min(trials.items(), key=lambda item: item[1].shortest_period_ns)
    lines = [] if name == next(iter(trials)) else [f"Add {name} under [scan] to get down to {_period(best)}."]
    if best.execution_us > best.lateness_us:
        lines.append("The scan's own work sets the limit: fewer plants, or a cheaper integrator, would help.")
    elif not best.has_priority:
        lines.append("Waking late sets the limit: close busy programs, or get real-time priority on Linux.")
    else:
        lines.append("Waking late sets the limit: a PREEMPT_RT kernel on real hardware would help.")
    return "\n".join(lines)


def _period(trial: Trial) -> str:
    return format_duration(trial.shortest_period_ns)
