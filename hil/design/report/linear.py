"""A linear model as text and as JSON."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.base.display import columns
from hil.design.linear.analysis import MOST_POLES, Factors, factors, relative_gains
from hil.design.linear.linearization import Linearization, Signal
from hil.design.report.text import WIDTH, figure, quotient, with_unit, wrapped

_MOST_FORMULAS_SHOWN = 16
_MOST_POLES_SHOWN = 12


def describe(found: Linearization) -> str:
    system, gains = found.system, found.gains
    state = "a steady state" if found.steady else "a state that is not steady"
    count = "1 state" if system.nstates == 1 else f"{system.nstates} states"
    lines = [f"{system.name}: {count}, around {state}. Times are in seconds.", ""]
    for title, signals in (("Inputs", found.inputs), ("Outputs", found.outputs)):
        values = (f"{each.name} {with_unit(each.value, each.unit, 5)}".replace(" ", "\0") for each in signals)
        lines += [line.replace("\0", " ") for line in wrapped(f"{title}: {', '.join(values)}", "  ")]
    lines += ["", *_poles(found.poles), ""]
    note = (
        " A figure with /s is the final rate of an output that integrates." if gains.integrating.any() else ""
    )
    lines += [f"Steady gains.{note}"]
    lines += _matrix(found, lambda at: figure(gains.values[at], 5) + ("/s" if gains.integrating[at] else ""))
    if (relative := relative_gains(gains)) is not None:
        lines += ["Relative gains (RGA). Pair where they are near 1, and never where they are negative."]
        lines += _matrix(found, lambda at: f"{round(relative[at], 2) + 0.0:.2f}")
    if system.ninputs * system.noutputs > _MOST_FORMULAS_SHOWN:
        lines += [
            "For transfer functions and relative gains, choose a few signals with --input and --output."
        ]
        return "\n".join(lines)
    channels = {f"{output.name} / {input.name}": each for (output, input), each in _channels(found)}
    if any(channels.values()):
        lines.append("Transfer functions.")
    for name, each in channels.items():
        lines += wrapped(f"{name} = {_formula(each)}".replace(" s + ", "\0s\0+\0"), "    ") if each else []
    if None in channels.values():
        lines += [
            f"Transfer functions of more than {MOST_POLES} poles are not shown. hil identify fits short ones."
        ]
    return "\n".join(lines).replace("\0", " ")


def _channels(found: Linearization) -> list[tuple[tuple[Signal, Signal], Factors | None]]:
    return list(zip(itertools.product(found.outputs, found.inputs), factors(found.system), strict=True))


def _poles(poles: NDArray[Any]) -> list[str]:
    upper = poles[poles.imag >= 0]
    rows = [["Pole (1/s)", "time constant", ""]]
    for pole in upper[:_MOST_POLES_SHOWN]:
        place = figure(pole.real, 4) + (f" +/- {figure(pole.imag, 4)}j" if pole.imag else "")
        note = "integrator" if not pole else "unstable" if pole.real > 0 else ""
        note = note or (f"damping {-pole.real / abs(pole):.2f}" if pole.imag else "")
        note = note or ("nearly an integrator" if abs(pole) < 1 / 86_400 else "")
        rows.append([place, figure(1 / abs(pole.real), 4) if pole.real else "", note])
    hidden = upper[_MOST_POLES_SHOWN:]
    more = [f"and {len(hidden)} faster, up to {figure(abs(upper[-1]))} 1/s"] if len(hidden) else []
    if (hidden.real > 0).any():
        more.append("Some of those are unstable.")
    return columns(rows) + more


def _matrix(found: Linearization, cell: Callable[[tuple[int, int]], str]) -> list[str]:
    """In as many blocks as the width calls for."""
    labels = ["", *(output.name for output in found.outputs)]
    blocks: list[list[list[str]]] = []
    for column, input in enumerate(found.inputs):
        cells = [input.name, *(cell((row, column)) for row in range(len(found.outputs)))]
        if not blocks or sum(max(map(len, each)) + 2 for each in [*blocks[-1], cells]) > WIDTH:
            blocks.append([labels])
        blocks[-1].append(cells)
    return [line for block in blocks for line in [*columns(list(zip(*block, strict=True))), ""]]


def _formula(channel: Factors) -> str:
    """In time constants, so that the leading number is the steady gain."""

    def terms(roots: NDArray[Any]) -> list[str]:
        power = np.count_nonzero(roots == 0)
        origin = ["s" if power == 1 else f"s^{power}"] if power else []
        return origin + [term(root) for root in roots if root and root.imag >= 0]

    def term(root: complex) -> str:
        if root.imag:
            text = f"({figure(abs(root) ** -2, 4)} s^2 + {figure(-2 * root.real / abs(root) ** 2, 4)} s + 1)"
            return text.replace("+ -", "- ")
        return f"({figure(-1 / root.real, 4)} s + 1)"

    above, below = (np.prod(-roots[roots != 0]).real for roots in (channel.zeros, channel.poles))
    return quotient([figure(channel.gain * above / below, 5), *terms(channel.zeros)], terms(channel.poles))


def content(found: Linearization) -> dict[str, Any]:
    system, gains = found.system, found.gains
    return {
        "steady": found.steady,
        "inputs": [vars(each) for each in found.inputs],
        "outputs": [vars(each) for each in found.outputs],
        "states": system.state_labels,
        **{key: getattr(system, key) for key in "ABCD"},
        "poles": [[pole.real, pole.imag] for pole in found.poles],
        "gains": gains.values,
        "integrating": gains.integrating,
        "rga": relative_gains(gains),
        "transfer_functions": [
            {
                "input": input.name,
                "output": output.name,
                "numerator": each.gain * np.atleast_1d(np.poly(each.zeros)).real,
                "denominator": np.atleast_1d(np.poly(each.poles)).real,
            }
            for (output, input), each in _channels(found)
            if each
        ],
    }
