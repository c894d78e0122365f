"""The weights as unknowns x of order 1: real and imaginary parts where nothing bounds them, else sizes and angles."""

from collections.abc import Callable, Iterator

import numpy as np

from arrayspec.metrics.jacobian import DB_PER_NEPER
from arrayspec.plan.plan import Plan
from arrayspec.plan.variables import Variable
from arrayspec.support.ndarrays import Complexes, Floats, Ints

Adjoint = Callable[[Complexes], Floats]  # from the gradient by the weights to that by x


def _unit(variable: Variable) -> Floats:
    """Of a share: in radians, or in the largest amplitude; or for steps in dB, in nepers."""
    if variable.step_db:
        return np.full(variable.size, (variable.states - 1) * variable.step_db / DB_PER_NEPER)
    span = np.abs(variable.bounds.span[variable.leaders])
    return np.radians(span) if variable.is_phase else span / variable.bounds.high.max()


class Weights:
    """A weight is amplitude times switch times phasor. What is discrete stays as in the start, or is `relaxed`."""

    longest = 0.5

    def __init__(self, plan: Plan, start: Floats, relaxed: bool, tied: Ints | None, has_scale: bool) -> None:
        """`tied` numbers the elements that are to have one weight. Without `has_scale`, no term sees their scale."""
        self.plan, self.start = plan, start
        self.values = plan.values(start) | {"phase_deg": 360 * plan.design(start[None]).phase[0]}
        moving = [v for v in (plan.amplitude, plan.on, plan.phase) if v and v.size and (relaxed or not v.states)]
        self.free = [variable if tied is None else variable.tied(tied) for variable in moving]
        self.units = [_unit(variable) for variable in self.free]
        self.splits = np.cumsum([variable.size for variable in self.free])[:-1]
        self._box = low, high = plan.box(start)
        parts: list[list[Floats]] = [[np.zeros(0)] * 3]
        for own, variable, unit in zip(moving, self.free, self.units, strict=True):
            columns = own.columns.start + own.bounds.source[variable.leaders]
            least, most = low[columns], high[columns]
            if own.states:
                least, most = np.outer((-np.inf, np.inf) if own.periodic.all() else (0, 1), np.ones(len(columns)))
            if own is plan.amplitude and own.states:
                least = variable.shares(np.full(plan.count, plan.least_amplitude(own.bounds.high.max())))
            parts.append([start[columns] * unit, least * unit, most * unit])
        self.x, self.low, self.high = (np.concatenate(each) for each in zip(*parts, strict=True))
        amplitude = plan.amplitude
        # Bounds from 0 to one value bind nothing, if no term sees the scale.
        self.is_scale_free = bool(amplitude in moving and amplitude and not (has_scale or amplitude.states))
        if amplitude and self.is_scale_free:
            bounds, size = amplitude.bounds, self.free[0].size
            self.is_scale_free = not (
                bounds.start.any() or np.ptp(bounds.span[bounds.span != 0]) or plan.least_amplitude(1.0)
            )
            if self.is_scale_free:
                self.low[:size], self.high[:size] = 0.0, np.where(self.high[:size] > 0, np.inf, 0.0)
        self.x = np.clip(self.x, self.low, self.high)

    def _values(self, x: Floats) -> dict[str, Floats]:
        blocks = zip(self.free, np.split(x, self.splits), self.units, strict=False)
        return self.values | {variable.name: variable.relaxed(part / unit) for variable, part, unit in blocks}

    def apply(self, x: Floats) -> tuple[Complexes, Adjoint]:
        values = self._values(x)
        amplitude, on = values["amplitude"], values["on"]
        phasors = (
            np.exp(1j * np.radians(values["phase_deg"])) if values["phase_deg"].any() else np.ones(len(on), complex)
        )
        weights = amplitude * on * phasors

        def adjoint(by_weight: Complexes) -> Floats:
            by_size = (by_weight.conj() * phasors).real
            by_value = {"amplitude": by_size * on, "on": by_size * amplitude}
            by_value["phase_deg"] = np.radians(-(by_weight.conj() * weights).imag)
            blocks = zip(self.free, np.split(x, self.splits), self.units, strict=False)
            parts = (variable.pulled(by_value[variable.name], part / unit) / unit for variable, part, unit in blocks)
            return np.concatenate([np.zeros(0), *parts])

        return weights, adjoint

    def phases(self, x: Floats) -> Floats:
        """In turns, also of the elements that are off."""
        return self._values(x)["phase_deg"] / 360

    def point(self, x: Floats) -> Floats:
        """In the unit cube. What is not a weight is as in the start."""
        return self._point(
            {name: values for name, values in self._values(x).items() if name in {v.name for v in self.free}}
        )

    def _point(self, values: dict[str, Floats]) -> Floats:
        amplitude = self.plan.amplitude
        if not (amplitude and self.is_scale_free):
            return self.plan.point(values, self.start)
        values["amplitude"] = values["amplitude"] * (
            amplitude.bounds.high.max() / max(values["amplitude"].max(), 1e-300)
        )
        point = self.plan.point(values, self.start)
        point[amplitude.columns] = np.maximum(point, self._box[0])[amplitude.columns]
        return point


class ComplexWeights(Weights):
    """Real and imaginary parts, in which the field is linear and a weight can pass through zero."""

    @staticmethod
    def can_replace(polar: Weights) -> bool:
        if not (polar.is_scale_free and [variable.name for variable in polar.free] == ["amplitude", "phase_deg"]):
            return False
        amplitude, phase = polar.free
        return bool(phase.periodic.all()) and not phase.states and np.array_equal(amplitude.groups, phase.groups)

    def __init__(self, polar: Weights) -> None:
        vars(self).update(vars(polar))
        self._variable = variable = polar.free[0]
        weights = polar.apply(polar.x)[0][variable.leaders] / variable.bounds.high.max()
        self.x, self.high = np.concatenate([weights.real, weights.imag]), np.tile(polar.high[: variable.size], 2)
        self.low = -self.high

    def apply(self, x: Floats) -> tuple[Complexes, Adjoint]:
        variable, on = self._variable, self.values["on"]
        weights = on * (variable.relaxed(x[: variable.size]) + 1j * variable.relaxed(x[variable.size :]))
        return weights, lambda by: np.concatenate([variable.pulled(on * by.real), variable.pulled(on * by.imag)])

    def phases(self, x: Floats) -> Floats:
        return np.angle(self.apply(x)[0]) / (2 * np.pi)

    def point(self, x: Floats) -> Floats:
        weights = self._variable.relaxed(x[: self._variable.size]) + 1j * self._variable.relaxed(
            x[self._variable.size :]
        )
        return self._point({"amplitude": np.abs(weights), "phase_deg": np.degrees(np.angle(weights))})


class AllWeights:
    """The unknowns of all blocks, one after another. Only the first can be `tied`."""

    longest = Weights.longest

    def __init__(self, plan: Plan, start: Floats, relaxed: bool, tied: Ints | None, has_scale: bool) -> None:
        def unknowns(polar: Weights) -> Weights:
            return ComplexWeights(polar) if ComplexWeights.can_replace(polar) else polar

        self.parts, self._columns = {0: unknowns(Weights(plan, start, relaxed, tied, has_scale))}, dict[int, Ints]()
        for k in filter(None, plan.free_blocks):
            part, self._columns[k] = plan.holding(start, [k])
            self.parts[k] = unknowns(Weights(part, start[self._columns[k]], relaxed, None, has_scale))
        self.x, self.low, self.high = (
            np.concatenate(each) for each in zip(*((w.x, w.low, w.high) for w in self.parts.values()), strict=True)
        )
        ends = np.cumsum([0, *(len(part.x) for part in self.parts.values())]).tolist()
        self._spans = dict(zip(self.parts, map(slice, ends, ends[1:]), strict=True))
        self._amplitudes, self._phases = (np.concatenate(each) for each in zip(*plan.fixed.blocks, strict=True))
        self._fixed = self._amplitudes * np.exp(2j * np.pi * self._phases)

    def apply(self, x: Floats) -> tuple[Complexes, Adjoint]:
        """The weights [blocks, N]."""
        weights, adjoints = self._fixed.copy(), {}
        for k, part in self.parts.items():
            weights[k], adjoints[k] = part.apply(x[self._spans[k]])
        return weights, lambda by: np.concatenate([adjoint(by[k]) for k, adjoint in adjoints.items()])

    def discrete(self) -> Iterator[tuple[Weights, Variable, Ints, Floats]]:
        """Each relaxed variable, with its block, its places in x, and the distance there between two states."""
        for k, part in self.parts.items():
            places = np.split(np.arange(len(self.x))[self._spans[k]], part.splits)
            for variable, own, unit in zip(part.free, places, part.units, strict=False):
                if variable.states:
                    yield part, variable, own, variable.stride * unit

    def blocks(self, x: Floats) -> list[tuple[Floats, Floats]]:
        """As a design has them."""
        phases = self._phases.copy()
        for k, part in self.parts.items():
            phases[k] = part.phases(x[self._spans[k]])
        return list(zip(np.abs(self.apply(x)[0])[:, None], phases[:, None], strict=True))

    def point(self, x: Floats) -> Floats:
        point = self.parts[0].point(x[self._spans[0]])
        for k, columns in self._columns.items():
            point[columns] = self.parts[k].point(x[self._spans[k]])
        return point
