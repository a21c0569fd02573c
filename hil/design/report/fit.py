"""An identified model as text and as JSON."""

from typing import Any

from hil.base.display import columns, titled
from hil.design.files import process_content
from hil.design.identification import Identification, known_process
from hil.design.process_model import kind_of
from hil.design.report.text import figure, formula, wrapped

_UNSETTLED = (
    "The test ended before it settled, so the model fits the start of the response, and its gain may be "
    "far off. For the gain, try a smaller --step."
)


def describe(found: Identification) -> str:
    record = found.record
    names = titled(record.input_name, record.input_unit), titled(record.output_name, record.output_unit)
    rows = [["  model", "gain", "lag", "second lag", "lead", "dead time", "rms error", "fit %"]]
    for each in found.fits:
        model = each.model
        times = (figure(time) if time else "" for time in (model.lag, model.second_lag, model.lead))
        rows.append(
            [
                ("* " if each is found.best else "  ")
                + kind_of(model)
                + (", with a lead" if model.lead else ""),
                figure(model.gain, 4) + ("/s" if model.integrating else ""),
                *times,
                figure(model.dead_time),
                figure(each.error),
                f"{each.fit:.1f}",
            ]
        )
    subject = f"{found.loop}: from" if found.loop else "From"
    return "\n".join(
        [
            *wrapped(f"{subject} {names[0]} to {names[1]}. Times are in seconds."),
            *wrapped(f"{record.source}. The noise is about {figure(record.noise, 2)}."),
            "",
            *columns(rows),
            "",
            *wrapped(f"* {record.output_name} / {record.input_name} = {formula(found.best.model)}", "    "),
            *(wrapped(_UNSETTLED) if record.cut_short and not found.best.model.integrating else ()),
        ]
    )


def content(found: Identification) -> dict[str, Any]:
    return {**process_content(known_process(found)), "error": found.best.error, "fit": found.best.fit}
