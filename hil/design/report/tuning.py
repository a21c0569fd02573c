"""A tuning as text and as JSON."""

import math
from typing import Any

from hil.base.display import columns, titled
from hil.design.files import process_content
from hil.design.process_model import reverses
from hil.design.report.text import figure, formula, with_unit, wrapped
from hil.design.tuning.judge import Candidate
from hil.design.tuning.study import PRESENT, Study

_LETTERS = {"ms": "M", "noise": "N", "overshoot": "O", "settling": "S", "swing": "W"}


def describe(study: Study, span: float | None) -> str:
    return "\n".join([*_setting(study), "", *_table(study), "", *_limits(study), "", *_verdict(study, span)])


def _setting(study: Study) -> list[str]:
    process, trials = study.process, study.judge.trials
    input, output = map(titled, process.names, process.units)
    lines = wrapped(
        f"{process.loop if study.on_rig else 'The loop'} holds {output} with {input}. Times are in seconds."
    )
    lines += wrapped(f"Model: {formula(process.model)}", "  ")
    if ultimate := study.ultimate:
        lines += [f"Relay test: ultimate gain {figure(ultimate.gain)}, period {figure(ultimate.period)}."]
    where = (
        "the rig"
        if study.on_rig
        else "this linear model alone, with the library's PID block, and on no plant"
    )
    load = (
        "the given load"
        if isinstance(trials.load, list)
        else f"a load of {with_unit(trials.load, process.units[0])} at the output"
    )
    return lines + wrapped(
        f"Tried on {where}: a set point step of {with_unit(trials.step, process.units[1])}, and {load}."
    )


def _table(study: Study) -> list[str]:
    derivative = any(each.td for each in study.tuning.candidates)
    rows = [
        ["", "", "", "", "over-", "", "IAE", "IAE", "travel", "", "", "", ""],
        ["  rule", "KP", "TI", "TD", "shoot %", "settling", "step", "load", "%", "Ms", "GM", "PM", ""],
    ]
    for each in study.tuning.candidates:
        row = [
            f"{'*' if each is study.tuning.winner else ' '} {each.rule}",
            *map(figure, (each.kp, each.ti, each.td)),
        ]
        if each.failure:
            rows.append(
                [*row, f" {each.failure[:44]}" + (f" (Ms {figure(each.ms)})" if each.ms < math.inf else "")]
            )
            continue
        errors = (figure(each.set_point_error), figure(each.load_error))
        row += [f"{each.overshoot:.0f}", figure(each.settling_time), *errors, figure(each.travel, 2)]
        row += [figure(each.ms), figure(each.gain_margin, 2), figure(round(each.phase_margin, 0))]
        rows.append([*row, "".join(_LETTERS[name] for name in each.exceeds)])
    if math.isfinite(study.judge.limits.swing):
        swings = ["load", "swing", *(figure(each.swing) for each in study.tuning.candidates)]
        rows = [
            [*row[:8], swing, *row[8:]] if row[8:] else row for row, swing in zip(rows, swings, strict=True)
        ]
    if not derivative:
        rows = [row[:3] + row[4:] for row in rows]
    return columns(rows, gap=1)


def _limits(study: Study) -> list[str]:
    limits = study.judge.limits
    named = [
        f"M: Ms over {limits.ms:g}",
        f"N: noise moves the output by over {limits.noise:g} %",
    ]
    optional = (
        (limits.overshoot, "O: overshoot over {:g} %"),
        (limits.settling, "S: settling over {:g} s"),
        (limits.swing, "W: swing over {:g}"),
    )
    named += [words.format(limit) for limit, words in optional if math.isfinite(limit)]
    least = "gain" if math.isfinite(limits.swing) else "product of the two IAE"
    return wrapped(f"{'. '.join(named)}.") + wrapped(
        f"The winner breaks none of these, and has the least {least}."
    )


def band(study: Study, candidate: Candidate, span: float | None) -> float:
    """The proportional band in %, or NaN if PV's span is not known."""
    trials = study.judge.trials
    known = span or (trials.loop.span(trials.bench, "PV") if study.on_rig else math.nan)
    return 100 * trials.out_span / (candidate.kp * known)


def _verdict(study: Study, span: float | None) -> list[str]:
    if (winner := study.tuning.winner) is None:
        best = study.tuning.candidates[0]
        if best.failure:
            return ["No trial came to a result. Try a smaller --step or --load, or another operating point."]
        options = ("--averaging" if name == "swing" else f"--max-{name}" for name in best.exceeds)
        return [f"No candidate keeps within the limits. Loosen {' and '.join(options)}."]
    settings = ", ".join(
        f"{name} := {_real(value)}"
        for name, value in (("KP", winner.kp), ("TI", winner.ti), ("TD", winner.td))
    )
    direct = "" if study.on_rig else f", DIRECT := {str(reverses(study.process.model)).upper()}"
    if math.isnan(percent := band(study, winner, span)):
        as_band = f"{figure(band(study, winner, 100))} % for a PV span of 100 (give yours with --span)"
    else:
        as_band = f"{figure(percent)} %"
    times = f"TI {figure(winner.ti / 60)} min" + (f", TD {figure(winner.td / 60)} min" if winner.td else "")
    title = "The present settings win" if winner.rule == PRESENT else f"Winner: {winner.rule}"
    lines = [title, f"  {settings}{direct}", f"  proportional band {as_band}, {times}"]
    if math.isinf(study.judge.most_kp(derivative=False)) and math.isinf(study.judge.limits.swing):
        lines += ["The model has no noise to hold the gain down, so a real loop may need a lower one."]
    return lines


def _real(value: float) -> str:
    """As Structured Text spells a REAL."""
    digits, _, exponent = repr(float(value)).partition("e")
    mantissa = digits if "." in digits else f"{digits}.0"
    return f"{mantissa}E{exponent}" if exponent else mantissa


def content(study: Study, span: float | None) -> dict[str, Any]:
    def described(candidate: Candidate) -> dict[str, Any]:
        return {**vars(candidate), "band": band(study, candidate, span)}

    trials, winner = study.judge.trials, study.tuning.winner
    return {
        **process_content(study.process),
        "tried_on": "rig" if study.on_rig else "model",
        "step": trials.step,
        "limits": vars(study.judge.limits),
        "ultimate": study.ultimate and {"gain": study.ultimate.gain, "period": study.ultimate.period},
        "winner": winner and described(winner),
        "candidates": [described(each) for each in study.tuning.candidates],
    }
