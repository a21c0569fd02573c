"""Fitting each kind of model by its output error, and choosing among them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares
from threadpoolctl import threadpool_limits

from hil.base.errors import HilError, notify
from hil.design.fitting.integration import by_integration, solve
from hil.design.fitting.record import Record, noise_of
from hil.design.process_model import Array, ProcessModel, Series, kind_of, response, step_response

KINDS = ("first-order", "integrating", "second-order")
LEAST_READINGS = 20
LEAST_FIT, GOOD_FIT = 50.0, 80.0  # %

_MOST_READINGS = 4000
_MOST_MOVES = 20_000
_LONGEST_LAG = 3.0  # times the record's length; anything slower looks like an integrator
_WORTH_IT = 0.85  # a more complex model must bring the error down to this share


@dataclass(frozen=True)
class Fit:
    model: ProcessModel
    fitted: Series
    error: float
    """Root mean square, in the output's unit."""
    fit: float
    """100 % less the error's share of the output's standard deviation."""
    cost: float
    """The weighted error, which the search minimised."""


def fit_models(record: Record, kind: str | None = None) -> tuple[Fit, list[Fit]]:
    """The best model, of `kind` if one is given, and all that were tried, simplest first."""
    if kind not in (None, *KINDS):
        raise HilError(f"There is no kind of model named {kind}. Choose {', '.join(KINDS)}.")
    _require_excitation(record)
    with threadpool_limits(1):
        search = _Search(record)
        first, integrating = search.best("first-order"), search.best("integrating")
        simple, delay = first.model, first.model.dead_time
        split = replace(simple, second_lag=max(delay / 2, simple.lag / 50), dead_time=delay / 2)
        slow = replace(integrating.model, integrating=False, second_lag=integrating.model.lag, lag=simple.lag)
        second = search.best("second-order", split, slow)
        starts = [
            replace(split, lag=simple.lag * a, second_lag=simple.lag * b) for a, b in ((5, 0.3), (1, 0.5))
        ]
        inverse = replace(split, second_lag=split.second_lag / 2, dead_time=delay / 10)
        with_lead = search.refine([second.model, inverse, *starts], lead=True)
    fits = [first, integrating, second]
    if with_lead.cost < second.cost * _WORTH_IT:
        fits.append(with_lead)
    allowed = [each for each in fits if kind in (None, kind_of(each.model))]
    enough = min(each.cost for each in allowed) / _WORTH_IT + 1e-4 * search.spread
    best = next(each for each in allowed if each.cost <= enough)
    _require_explanation(record, best, search.cost_without_input(best.model))
    return best, fits


def _require_excitation(record: Record) -> None:
    (moves, u), (time, y) = record.input, record.output
    if len(y) < LEAST_READINGS:
        raise HilError(
            f"{record.source}: {record.output_name} has {len(y)} good readings, and a fit needs "
            f"{LEAST_READINGS}. Export a longer time, or at shorter intervals."
        )
    seen = u[moves < time[-1]]
    if not len(seen) or np.ptp(seen) <= 1e-9 * np.abs(seen).max():
        raise HilError(
            f"{record.source}: {record.input_name} never moves, so the data say nothing of its effect. "
            "Put the loop in manual, step its output, and record from before the step."
        )
    if np.ptp(y) <= 1e-9 * np.abs(y).max():
        raise HilError(
            f"{record.source}: {record.output_name} never moves, although {record.input_name} does. "
            "Check that these are the loop's signals, or make a larger step."
        )


def _require_explanation(record: Record, best: Fit, cost_without_input: float) -> None:
    names, u = (record.input_name, record.output_name), record.input.values
    # Filtered jitter can mimic a wandering output, so it must explain that down to the noise.
    only_jitters = len(u) >= 2 * LEAST_READINGS and np.std(u) < 2 * noise_of(u)
    if only_jitters and best.error > 3 * record.noise:
        raise HilError(
            f"{record.source}: {names[0]} only jitters, so the data say nothing of its effect. "
            "Put the loop in manual, step its output, and record from before the step."
        )
    if best.fit < LEAST_FIT or best.cost > 0.7 * cost_without_input:
        raise HilError(
            f"{record.source}: {names[0]} explains too little of {names[1]} for a model. Noise or other "
            f"causes move it more. Check which signal is the input, or make larger steps in {names[0]}."
        )
    after_step = np.abs(step_response(best.model, record.interval * np.geomspace(1, 1e4, 40)))
    if record.weights is None and after_step[0] > 0.8 * after_step.max():
        raise HilError(
            f"{record.source}: {names[1]} follows {names[0]} within one reading. Either the readings are too "
            "far apart, or a controller in automatic made the one from the other. Record a step in manual."
        )
    if best.fit < GOOD_FIT:
        notify(f"The model fits only {best.fit:.0f} %, so take it as rough. Look at the plot.")


class _Search:
    """Gain, lead, offset and starting state enter linearly, so only lags and dead time are searched."""

    def __init__(self, record: Record) -> None:
        self._held = _moves(record.input)
        every = -(-len(record.output.time) // _MOST_READINGS)
        self._output = Series(record.output.time[::every], record.output.values[::every])
        self._time, self._y = self._output
        self._from_rest = record.weights is not None
        weights = np.ones(len(self._y)) if record.weights is None else record.weights[::every]
        self._weights = weights / np.linalg.norm(weights)
        self.spread = float(np.linalg.norm(self._weights * (self._y - np.mean(self._y))))
        self._length = self._time[-1] - min(self._time[0], self._held.time[0])
        self._shortest = record.interval / 20

    def best(self, kind: str, *others: ProcessModel) -> Fit:
        delays = [0.0, *np.geomspace(10 * self._shortest, self._length / 2, 24)]
        estimates = [by_integration(kind, self._held, self._output, delay) for delay in delays]
        starts = [self._shape(each, self._point(each)) for each in estimates]
        starts.sort(key=lambda start: self._fit(start, lead=False).cost)
        return self.refine([*starts[:2], *others], lead=False)

    def refine(self, starts: list[ProcessModel], *, lead: bool) -> Fit:
        return min((self._refine(start, lead) for start in starts), key=lambda each: each.cost)

    def _refine(self, start: ProcessModel, lead: bool) -> Fit:
        def errors(point: Array) -> Array:
            fitted = self._explain(self._columns(self._shape(start, point), lead=lead))[1]
            return self._weights * (fitted - self._y) / self.spread

        point = self._point(start)
        bounds = self._bounds(len(point))
        found = least_squares(errors, point, bounds=bounds, x_scale="jac", ftol=1e-5, xtol=1e-6, max_nfev=40)
        return self._fit(self._shape(start, found.x), lead=lead)

    def _bounds(self, size: int) -> tuple[Array, Array]:
        low = [0.0] + [np.log(self._shortest)] * (size - 1)
        high = [self._length / self._shortest] + [np.log(_LONGEST_LAG * self._length)] * (size - 1)
        return np.array(low), np.array(high)

    def _point(self, model: ProcessModel) -> Array:
        lags = [model.lag, model.second_lag] if model.second_lag else [model.lag]
        point = [max(1.0, model.dead_time / self._shortest), *np.log(np.maximum(np.abs(lags), 1e-30))]
        return np.asarray(np.clip(point, *self._bounds(len(point))))

    def _shape(self, like: ProcessModel, point: Array) -> ProcessModel:
        lag, second_lag, *_ = *sorted(map(float, np.exp(point[1:])), reverse=True), 0.0
        delay = float(point[0] * self._shortest) if point[0] > 1e-3 else 0.0
        return ProcessModel(
            gain=1.0, lag=lag, second_lag=second_lag, dead_time=delay, integrating=like.integrating
        )

    def _background(self, shape: ProcessModel) -> list[Array]:
        """What the output would do with no move of the input."""
        since = self._time - self._time[0]
        if self._from_rest:
            return [since**0]
        return [since**0, since if shape.integrating else np.exp(-since / shape.lag)]

    def _explain(self, columns: list[Array]) -> tuple[list[float], Array, float]:
        factors = solve([column * self._weights for column in columns], self._y * self._weights)
        fitted = np.column_stack(columns) @ factors
        return factors, fitted, float(np.linalg.norm(self._weights * (fitted - self._y)))

    def _columns(self, shape: ProcessModel, *, lead: bool) -> list[Array]:
        columns = [response(shape, self._held, self._time)]
        if lead:
            columns.append(
                (response(replace(shape, lead=shape.lag), self._held, self._time) - columns[0]) / shape.lag
            )
        return columns + self._background(shape)

    def _fit(self, shape: ProcessModel, *, lead: bool) -> Fit:
        factors, fitted, cost = self._explain(self._columns(shape, lead=lead))
        model = replace(shape, gain=factors[0], lead=factors[1] / factors[0] if lead and factors[0] else 0.0)
        error = float(np.sqrt(np.mean((fitted - self._y) ** 2)))
        return Fit(model, Series(self._time, fitted), error, 100 * (1 - error / float(np.std(self._y))), cost)

    def cost_without_input(self, model: ProcessModel) -> float:
        return self._explain(self._background(model))[2]


def _moves(held: Series) -> Series:
    """The input's changes from its first value. Very many are merged into means, which keep its integral."""
    changes = np.flatnonzero(np.diff(held.values, prepend=np.nan))
    time, values = held.time[changes], held.values[changes] - held.values[0]
    if len(time) <= _MOST_MOVES:
        return Series(time, values)
    kept = time[:: -(-len(time) // _MOST_MOVES)]
    total = response(ProcessModel(gain=1.0, integrating=True), Series(time, values), kept)
    return Series(kept, np.append(np.diff(total) / np.diff(kept), values[-1]))
