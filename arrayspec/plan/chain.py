"""The chain from controls to elements: forwards, its derivatives, and backwards.

    point of the unit cube  ->  each variable's values (bounds, ties, states)  ->  subarrays, layout  ->  design

An element's weight is the product of its amplitude, its switch and its phasor. What no variable sets is `fixed`.
These are the controls. Steering, the shifters' states and the feed differ by condition, and `Condition` adds them.

A mode, or a beam of a codebook, has a block of weights of its own. Each block is a chain without a layout, and has the
next columns of the point.
"""

import copy
from collections.abc import Collection, Iterable
from typing import NamedTuple, Self

import numpy as np

from arrayspec.geometry import subarrays
from arrayspec.geometry.illumination import steering_phase
from arrayspec.geometry.shifters import ideal_shifter
from arrayspec.metrics.jacobian import ChainRule, Link
from arrayspec.pattern.view import View
from arrayspec.plan.conditions import Condition, Design
from arrayspec.plan.variables import Variable, phase_in_bounds
from arrayspec.spec import meaning
from arrayspec.spec.board import board_of
from arrayspec.spec.bounds import (
    along_line,
    bounds_and_ties,
    even_positions,
    even_values,
    rotational,
    step_db,
    subarray_index,
)
from arrayspec.spec.feed import illumination
from arrayspec.spec.model import Spec, layout_of, wavelength_of
from arrayspec.spec.modes import BeamKey
from arrayspec.support.lazy import forget, lazy
from arrayspec.support.ndarrays import Bools, Complexes, Floats, Ints

_COMPLEX_STEP = 1e-30


class Block(NamedTuple):
    chain: "Chain"
    mode: str  # empty for the top level's codebook
    beam: BeamKey | None = None  # None if it serves all the beams of its mode
    first: int = 0  # column

    @property
    def columns(self) -> slice:
        return slice(self.first, self.first + self.chain.size)

    def feeds(self, mode: str, condition: Condition) -> bool:
        return self.mode in ("", mode) and (not self.beam or self.beam.serves(condition.view, condition.frequency_hz))


class Chain:
    def __init__(self, spec: Spec, names: Collection[str]) -> None:
        """With those of the spec's variables that have these names."""
        self.spec, self.layout, self.wavelength = spec, layout_of(spec), wavelength_of(spec)
        self.rotational = rotational(spec)
        if self.rotational:
            self.layout = self.layout._replace(place=self.rotational.place)
        self.shifter, self.illumination = meaning.shifter(spec), illumination(spec, spec.frequency_hz)
        self.blocks: list[Block] = []
        self.board = board_of(spec) if "positions" in names else None
        self._set_variables(map(self._variable, names))

        positions = np.ascontiguousarray(even_positions(spec)[None] / self.wavelength)
        self.count = positions.shape[1]
        self._index = subarray_index(spec)
        self.uniform = Design(positions, np.ones((1, self.count)), np.zeros((1, self.count)))
        if self._index is not None and meaning.steers_by_subarray(spec):
            self.uniform = self.uniform._replace(centres=subarrays.centres(positions, self._index[None]))
        amplitude, phase_deg = meaning.fixed_amplitude(spec), meaning.fixed_phase_deg(spec)
        in_codebook = {name for name, variable in spec.variables.given.items() if getattr(variable, "per", None)}
        self.fixed = self.uniform._replace(
            amplitude=self.uniform.amplitude if "amplitude" in in_codebook else amplitude[None],
            phase=self.uniform.phase if "phase_deg" in in_codebook else phase_deg[None] / 360,
        )
        self.view, self.beam = meaning.views(spec)[0], meaning.beam(spec)
        self._has_many_beams = spec.operating.scans or bool(spec.modes)
        self._parts = [*vars(self), "_parts"]  # of a chain; a plan has more

    @property
    def has_feed(self) -> bool:
        """Whether anything but these controls and the steering is in the weights."""
        return self.illumination is not None or bool(self.blocks)

    @lazy
    def free_blocks(self) -> list[int]:
        """The numbers of those that have variables."""
        sizes = [sum(variable.size for variable in self.variables.values()), *(b.chain.size for b in self.blocks)]
        return np.flatnonzero(sizes).tolist()

    @property
    def is_joint(self) -> bool:
        """Whether some block besides the first has variables."""
        return any(self.free_blocks)

    def _copy(self) -> Self:
        """It shares all parts, with their caches; but nothing that was worked out from all of them."""
        other = copy.copy(self)
        forget(other)
        return other

    def as_chain(self, variables: Iterable[Variable]) -> "Chain":
        """The first block alone, with these variables."""
        other = Chain.__new__(Chain)
        vars(other).update({name: vars(self)[name] for name in self._parts})
        other.blocks, other.fixed, other.uniform = [], self.fixed._replace(own=()), self.uniform._replace(own=())
        other._set_variables(variables)
        return other

    def using(self, used: Bools) -> "Chain":
        """With the other elements off for good."""
        other = self.as_chain(variable.within(used) for variable in self.variables.values())
        other.fixed, other.uniform = (
            each._replace(amplitude=each.amplitude * used) for each in (self.fixed, self.uniform)
        )
        return other

    def for_codebook(self, names: Iterable[str]) -> "Chain":
        """The block of one beam, with these variables. It rounds no phase, since its conditions do."""
        other = self.as_chain(map(self._variable, names))
        other.fixed, other._has_many_beams = other.uniform, True
        return other.using(self.uniform.amplitude[0] != 0)

    def looking(self, view: View) -> "Chain":
        other = self._copy()
        other.view = view
        return other

    def held_at(self, design: Design) -> "Chain":
        """Without variables, and with the first block of this design."""
        other = self.as_chain([])
        other.fixed = design._replace(own=())
        return other

    def _set_blocks(self, blocks: Iterable[Block]) -> None:
        self.blocks = list(blocks)
        self._set_variables(self.variables.values())
        self.fixed = self.fixed._replace(own=tuple(block.chain.fixed[1:3] for block in self.blocks))
        self.uniform = self.uniform._replace(own=self.fixed.own)

    @property
    def unweighted(self) -> Design:
        """The uniform array with which a design is compared. In `uniform`, the other blocks are as in `fixed`."""
        return self.uniform._replace(own=tuple(block.chain.uniform[1:3] for block in self.blocks))

    def _variable(self, name: str) -> Variable:
        spec, shifter = self.spec, self.shifter
        measured = len(shifter.codes) if name == "phase_deg" and shifter and not shifter.is_ideal else 0
        step = step_db(spec) if name == "amplitude" else None
        return Variable(name, bounds_and_ties(spec, name), 0, meaning.bits(spec, name), step, measured)

    def _set_variables(self, variables: Iterable[Variable]) -> None:
        """Their columns follow each other, and then those of the blocks."""
        forget(self)
        self.variables: dict[str, Variable] = {}
        self.size = 0
        for each in variables:
            self.variables[each.name] = each.with_bounds(each.bounds, self.size)
            self.size += each.size
        blocks, self.blocks = self.blocks, []
        for block in blocks:
            self.blocks.append(block._replace(first=self.size))
            self.size += block.chain.size
        self.geometry = self.variables.get(self.layout.key)
        self.amplitude, self.phase = self.variables.get("amplitude"), self.variables.get("phase_deg")
        self.on, self.sizes = self.variables.get("on"), self.variables.get("sizes")

    @property
    def all_variables(self) -> list[Variable]:
        """With those of the blocks, in the order of their columns."""
        return [*self.variables.values(), *(v for block in self.blocks for v in block.chain.variables.values())]

    @lazy
    def periodic(self) -> Bools:
        return np.concatenate([np.zeros(0, bool), *(variable.periodic for variable in self.all_variables)])

    @lazy
    def states(self) -> Ints:
        """For each column the number of values that it can take; 0 if it is continuous."""
        return np.concatenate([np.zeros(0, int), *(np.full(v.size, v.states) for v in self.all_variables)])

    @lazy
    def discrete(self) -> list[Variable]:
        return [variable for variable in self.variables.values() if variable.states and variable.size]

    def subarray_sizes(self, points: Floats) -> Ints:
        """The sizes [P, S] of the subarrays, where they are free."""
        assert self.sizes is not None
        bounds, mirrored = self.sizes.bounds, self.spec.variables.given["sizes"].symmetry == "mirror"
        whole = subarrays.mirrored_sizes if mirrored else subarrays.whole_sizes
        return whole(self.sizes.values(points), bounds.start, bounds.start + bounds.span, self.count)

    def subarray_index(self, point: Floats | None = None) -> Ints | None:
        """The number of each element's subarray."""
        if self.sizes is None or point is None:
            return self._index
        return subarrays.index_of(self.subarray_sizes(point[None]), self._rank)[0]

    @lazy
    def _rank(self) -> Ints:
        return along_line(self.spec)

    def positions(self, points: Floats) -> Floats:
        """[P, N, 3] in the spec's unit, where the layout is free. On a board, at the nearest places that it allows."""
        assert self.geometry is not None
        positions = self.layout.place(self.geometry.values(points))
        return self.board.snapped(positions) if self.board else positions

    def design(self, points: Floats, positions: Floats | None = None) -> Design:
        """The arrays that points [P, D] of the unit cube stand for. A block is given the positions."""
        _, amplitude, phase, centres, own = self.fixed
        positions = self.fixed.positions if positions is None else positions
        index = subarrays.index_of(self.subarray_sizes(points), self._rank) if self.sizes else None

        def by_element(values: Floats) -> Floats:
            return values if index is None else values[np.arange(len(values))[:, None], index]

        if self.geometry:
            positions = self.positions(points)
            positions = positions / self.wavelength if self.wavelength != 1 else positions
        if index is not None and centres is not None:
            centres = subarrays.centres(positions, index)
        if self.amplitude:
            amplitude = by_element(self.amplitude.values(points))
        if self.on:
            amplitude = amplitude * by_element(self.on.values(points))
        if self.phase:
            phase = by_element(self.phase.values(points) / 360)
            if self.phase.states:
                steering = steering_phase(positions, centres, self.view.beam, self.illumination)
                steering = steering + self.beam.added_phase(positions)
                low, high = (side if index is None else side[index] for side in self.phase.bounds[:2])
                shifter = self.shifter if self.shifter and self.phase.measured else ideal_shifter(self.phase.states)
                phase = phase_in_bounds(phase, (low / 360, high / 360), steering, shifter, self._has_many_beams)
        if index is not None:  # so that there are P arrays, whatever else is free
            amplitude = np.broadcast_to(amplitude, index.shape)
        if self.is_joint:
            own = tuple(block.chain.design(points[:, block.columns], positions)[1:3] for block in self.blocks)
        contiguous = np.ascontiguousarray
        return Design(contiguous(positions), contiguous(amplitude), contiguous(phase), centres, own)

    def moves(self, points: Floats) -> dict[int, Floats]:
        """For each axis that moves, the derivatives [P, N, columns] of the positions by the geometry's shares."""
        if self._constant_moves is None:
            return self._complex_steps(points)
        return {axis: np.broadcast_to(a, (len(points), *a.shape[1:])) for axis, a in self._constant_moves.items()}

    @lazy
    def _constant_moves(self) -> dict[int, Floats] | None:
        """Where the positions are linear in their variable."""
        one, other = map(self._complex_steps, np.random.default_rng(0).random((2, 1, self.size)))
        is_linear = one.keys() == other.keys() and all(np.allclose(one[axis], other[axis], 1e-12, 0) for axis in one)
        return one if is_linear else None

    def _complex_steps(self, points: Floats) -> dict[int, Floats]:
        """f'(x) = Im f(x + j h) / h, which has no rounding error (Squire and Trapp, 1998)."""
        variable = self.geometry
        if variable is None or not variable.size:
            return {}
        bounds = variable.bounds
        follows = bounds.source == np.arange(variable.size)[:, None]  # [shares, values]; symmetry ties some values
        steps = np.where(follows, 1j * _COMPLEX_STEP * bounds.span, 0)
        moved = self.layout.place((variable.values(points)[:, None] + steps).reshape(-1, len(bounds.span)))
        moves = moved.imag.reshape(len(points), variable.size, -1, 3) / (_COMPLEX_STEP * self.wavelength)
        return {axis: moves[..., axis].mT for axis in range(3) if moves[..., axis].any()}

    def chain_rules(self, points: Floats) -> list[ChainRule]:
        """For each block, from derivatives by its controls to those by the continuous shares. See `Condition`."""
        columns, moves = self.geometry.columns if self.geometry else slice(0), self.moves(points)
        rules = []
        for chain, _, _, first in (Block(self, ""), *self.blocks):
            on = chain.on.values(points[:, first:]) if chain.on else 1.0
            links = _links(chain.amplitude, on, first), _links(chain.phase, 1 / 360, first)
            rules.append(ChainRule(self.size, *links, columns, moves))
        return rules

    def values(self, point: Floats) -> dict[str, Floats]:
        """The values of each variable of the spec, also of those that this chain holds fixed.

        Those of a block have its number before their names.
        """
        found = {name: variable.values(point[None])[0] for name, variable in self.variables.items()}
        held = {"amplitude": self.fixed.amplitude[0], "phase_deg": 360 * self.fixed.phase[0], "on": np.ones(self.count)}
        if self.layout.key in self.spec.variables.given and not self.geometry:
            held[self.layout.key] = even_values(self.spec)
        for k, block in enumerate(self.blocks, 1):
            found |= {f"{k} {name}": values for name, values in block.chain.values(point[block.columns]).items()}
        return held | found

    def given(self) -> Floats:
        """The point nearest to the design that the spec has without its variables."""
        point = self.point(self.as_chain([]).values(np.zeros(0)))
        for block in self.blocks:
            weights = block.chain.fixed.amplitude[0] * np.exp(2j * np.pi * block.chain.fixed.phase[0])
            point[block.columns] = block.chain.with_weights(block.chain.given(), weights)
        return point

    def point(self, values: dict[str, Floats], rest: Floats | None = None) -> Floats:
        """The inverse: the point that has these values, or the nearest. Variables that have none are as in `rest`."""
        point = np.zeros(self.size) if rest is None else rest.copy()
        for name, variable in self.variables.items():
            if name in values:
                point[variable.columns] = variable.shares(values[name])
        for k, block in enumerate(self.blocks, 1):
            own = {name: values[f"{k} {name}"] for name in block.chain.variables if f"{k} {name}" in values}
            point[block.columns] = block.chain.point(own, point[block.columns])
        return point

    def with_weights(self, point: Floats, weights: Complexes) -> Floats:
        """The point nearest to these weights, scaled until some amplitude is at its upper bound.

        There is one weight for each element; but for each subarray where their sizes are free.
        """
        sizes = np.abs(weights)
        if self.amplitude:
            high = self.amplitude.bounds.start + self.amplitude.bounds.span
            sizes = sizes / max((sizes[high > 0] / high[high > 0]).max(), 1e-300)
        return self.point({"amplitude": sizes, "phase_deg": np.degrees(np.angle(weights)).round(9)}, point)


def _links(variable: Variable | None, factor: Floats | float, first: int) -> tuple[Link, ...]:
    if variable is None or variable.states or not variable.size:
        return ()
    columns = slice(first + variable.columns.start, first + variable.columns.stop)
    if variable.is_tied:
        return (Link(columns, np.atleast_2d(factor), variable.ties),)
    return (Link(columns, np.atleast_2d(factor * variable.bounds.span), None),)
