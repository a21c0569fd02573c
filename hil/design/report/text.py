"""Numbers and models as text."""

import math
import textwrap

from hil.design.process_model import ProcessModel

WIDTH = 100


def figure(value: float, digits: int = 3) -> str:
    """With no exponent unless the number is very large or small."""
    if not math.isfinite(value):
        return "-"
    text = f"{value + 0.0:.{digits}g}"
    return f"{float(text):.0f}" if 10**digits <= abs(float(text)) < 1e7 else text


def with_unit(value: float, unit: str, digits: int = 3) -> str:
    return f"{figure(value, digits)} {unit}".rstrip()


def wrapped(text: str, indent: str = "") -> list[str]:
    return textwrap.wrap(text, WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def formula(model: ProcessModel) -> str:
    def factor(time: float) -> str:
        return f"({figure(time)} s + 1)"

    above = [figure(model.gain, 4), *([factor(model.lead)] if model.lead else [])]
    if model.dead_time:
        above.append(f"exp(-{figure(model.dead_time)} s)")
    lags = [factor(lag) for lag in (model.lag, model.second_lag) if lag]
    return quotient(above, ["s", *lags] if model.integrating else lags)


def quotient(above: list[str], below: list[str]) -> str:
    divisor = f" / ({' '.join(below)})" if len(below) > 1 else f" / {below[0]}" if below else ""
    return " ".join(above) + divisor
