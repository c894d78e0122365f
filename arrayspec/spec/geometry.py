"""`[geometry]`: one class for each kind, which knows its keys and how they place the elements."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self, TypeVar

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from arrayspec import limits
from arrayspec.geometry import layouts
from arrayspec.spec.columns import PositionColumns, need_file
from arrayspec.spec.fields import Angle, Axis, Count, NonNegative, Number, OneOr, Pair, Positive, Problem, Several
from arrayspec.support.ndarrays import Bools, Floats
from arrayspec.support.registry import Registry
from arrayspec.support.section import Folded, Section


class Layout(NamedTuple):
    """The values of one key, and the function that turns P rows of them into positions [P, N, 3] in the spec's unit."""

    key: str
    size: int
    given: Floats | None
    place: Callable[[Floats], Floats]
    dimensions: int = 1  # values that belong to one element, where they are coordinates


class Geometry(Section):
    kind: Annotated[str, Folded]
    """The kind of layout."""
    unit: Annotated[Literal["wavelength", "m", "cm", "mm"], Folded] = "wavelength"
    """The unit of every length in the spec and in the metrics."""

    frees: ClassVar[tuple[str, ...]] = ()  # the keys that may be variable
    region: ClassVar[str] = "hemisphere"  # the default for a flat layout

    def layout(self, free: str | None) -> Layout:
        """The layout when the key `free` is variable. Raises a Problem if the keys do not fit together."""
        raise NotImplementedError

    @property
    def front(self) -> str | None:
        """The axis along which an upright grid looks."""
        return {"yz": "x", "xz": "y"}.get(getattr(self, "plane", ""))

    def _need(self, key: str, why: str = "") -> Any:
        if getattr(self, key) is None:
            raise Problem(key, f"is missing; {why or f'a {self.kind} layout needs it'}")
        return getattr(self, key)

    def _refuse(self, key: str, other: str) -> None:
        if getattr(self, key) is not None:
            raise Problem(key, f"cannot be given together with {other}")

    def _values(self, key: str, size: int, free: str | None, each: str) -> Floats | None:
        given = getattr(self, key) if key == free else self._need(key, f"give it, or free it with [variables.{key}]")
        if isinstance(given, list) and len(given) != size:
            raise Problem(key, f"has {len(given)} values, but needs {size}: one for each {each}")
        return None if given is None else np.broadcast_to(np.array(given, float), size)


GEOMETRIES: Registry[type[Geometry]] = Registry("kind")
Kind = TypeVar("Kind", bound=type[Geometry])


def geometry(kind: Kind) -> Kind:
    """Register a class under its own name. Its docstring describes it to users."""
    GEOMETRIES.add(kind.__name__.lower(), kind)
    return kind


def _within_limit(key: str, count: int) -> int:
    if count > limits.ELEMENTS:
        raise Problem(key, f"makes {count:,} elements; the limit is {limits.ELEMENTS:,}")
    return count


def _listed(elements: int | None, positions: list[Any] | None, dimensions: int) -> Layout:
    if positions is None and elements is None:
        raise Problem("elements", "is missing; free positions need their number")
    if positions is not None and elements not in (None, len(positions)):
        raise Problem("positions", f"has {len(positions)} entries, but elements is {elements}")
    count = _within_limit("positions", elements or len(positions or []))
    given = None if positions is None else np.array(positions, float).ravel()
    return Layout("positions", count * dimensions, given, partial(layouts.listed, dimensions=dimensions), dimensions)


def _on_ellipse(owner: "Circular | Elliptical", free: str | None, a: float, b: float) -> Layout:
    count = owner.elements
    even = owner.angles_deg is None and free is None
    given = 360 * np.arange(1, count + 1) / count if even else owner._values("angles_deg", count, free, "element")
    return Layout("angles_deg", count, given, partial(layouts.ellipse, a=a, b=b))


@geometry
class Linear(Geometry):
    """A line along x, y or z, centred when given by spacing."""

    elements: Count | None = None
    """Number of elements."""
    spacing: OneOr[Positive, list[Positive]] | None = None
    """One gap for all, or the N-1 gaps."""
    positions: Several[Number] | None = None
    """Each element's place along the line, in place of `spacing`."""
    axis: Axis = "x"
    """The direction of the line. The beam is by default broadside to it, with the cut in a plane that holds it."""

    frees = ("spacing", "positions")
    region = "elevation"

    def layout(self, free: str | None) -> Layout:
        on_x = self._along_x(free)
        if self.axis == "x":
            return on_x
        return on_x._replace(place=lambda values: layouts.laid_along(on_x.place(values), self.axis))

    def _along_x(self, free: str | None) -> Layout:
        if free == "positions" or self.positions is not None:
            if free == "spacing":
                self._refuse("positions", "[variables.spacing]")
            if self.positions is not None:
                self._refuse("spacing", "positions")
            return _listed(self.elements, self.positions, 1)
        gaps = self._need("elements", "a linear layout needs elements and spacing, or positions") - 1
        return Layout(
            "spacing", gaps, self._values("spacing", gaps, free, "gap") if gaps else np.empty(0), layouts.line
        )


@geometry
class Rectangular(Geometry):
    """A centred grid, numbered along one row after another."""

    rows: Count
    """Number of rows, which follow each other along the plane's second axis."""
    columns: Count
    """Number of elements in a row."""
    spacing: OneOr[Positive, Pair[Positive]] | None = None
    """One distance between neighbours, or `[dx, dy]`. One number on a triangular lattice makes it equilateral."""
    lattice: Annotated[Literal["square", "triangular"], Folded] = "square"
    """On a triangular lattice, every second row is shifted by half a step."""
    radius: Positive | None = None
    """Keep only the elements within this distance of the centre."""
    plane: Annotated[Literal["xy", "yz", "xz"], Folded] = "xy"
    """The beam and the elements look along its normal, +z, +x or +y, and `hemisphere` is the half in front."""

    frees = ("spacing",)

    def within(self, positions: Floats) -> Bools:
        return np.linalg.norm(positions, axis=1) <= (self.radius or np.inf) * (1 + 1e-9)

    def layout(self, free: str | None) -> Layout:
        _within_limit("rows", self.rows * self.columns)
        size = 1 if isinstance(self.spacing, float) else 2
        given = self._values("spacing", size, free, "axis")
        staggered = self.lattice == "triangular"
        shape = np.array([1.0, np.sqrt(0.75) if staggered and size == 1 else 1.0])

        def place(steps: Floats, kept: Any = slice(None)) -> Floats:
            return layouts.laid_in(layouts.grid(steps * shape, self.rows, self.columns, staggered), self.plane)[:, kept]

        if self.radius is None:
            return Layout("spacing", size, given, place)
        if free or given is None:
            raise Problem("radius", "cannot clip a grid whose spacing is variable: the elements would change")
        kept = self.within(place(given[None])[0])
        if not kept.any():
            raise Problem("radius", "is so small that no element is left")
        return Layout("spacing", size, given, partial(place, kept=kept))


@geometry
class Circular(Geometry):
    """A ring in the x-y plane, given by its arcs or by its radius."""

    elements: Count
    """Number of elements."""
    spacing: OneOr[Positive, Several[NonNegative]] | None = None
    """One arc for all, or the N arcs. Element n is at the end of arc n, so the last is on +x."""
    radius: Positive | None = None
    """The radius, in place of `spacing`."""
    angles_deg: Several[Angle] | None = None
    """With `radius`, each element's angle from +x. By default element n is at 360 n / N."""

    frees = ("spacing", "angles_deg")
    region = "azimuth"

    def layout(self, free: str | None) -> Layout:
        if free == "spacing" or (self.radius is None and self.angles_deg is None and free is None):
            self._refuse("radius", "[variables.spacing]: the arcs decide the radius")
            self._refuse("angles_deg", "[variables.spacing]: the arcs decide the angles")
            if free is None:
                self._need("spacing", "give spacing or radius, or free the arcs with [variables.spacing]")
            arcs = self._values("spacing", self.elements, free, "arc")
            if arcs is not None and not arcs.any():
                raise Problem("spacing", "is all zero; the ring needs a circumference")
            return Layout("spacing", self.elements, arcs, layouts.ring)
        radius = self._need("radius", "angles need a radius in place of spacing")
        self._refuse("spacing", "radius")
        return _on_ellipse(self, free, radius, radius)


@geometry
class Elliptical(Geometry):
    """An ellipse in the x-y plane."""

    elements: Count
    """Number of elements."""
    semi_axes: Pair[Positive]
    """`[a, b]`, along x and y."""
    angles_deg: Several[Angle] | None = None
    """The t of each element, which is at (a cos t, b sin t). By default 360 n / N."""

    frees = ("angles_deg",)
    region = "azimuth"

    def layout(self, free: str | None) -> Layout:
        return _on_ellipse(self, free, *self.semi_axes)


@geometry
class Rings(Geometry):
    """Concentric circles, each starting on +x."""

    radii: Several[Positive] | None = None
    """The radius of each ring; on a hexagon, to a vertex."""
    counts: Several[Count]
    """The number of elements on each ring."""
    center: bool = False
    """Add an element at the centre. It comes first."""

    frees = ("radii",)

    def outline(self, count: int) -> Floats:
        return layouts.circle_outline(count)

    def layout(self, free: str | None) -> Layout:
        _within_limit("counts", sum(self.counts) + self.center)
        given = self._values("radii", len(self.counts), free, "entry of counts")
        place = partial(layouts.concentric, outlines=[self.outline(n) for n in self.counts], center=self.center)
        return Layout("radii", len(self.counts), given, place)


@geometry
class Hexagonal(Rings):
    """Concentric hexagons: six vertices anticlockwise from +x, then the first point of each side, then the second."""

    def outline(self, count: int) -> Floats:
        if count % 6:
            raise Problem("counts", f"holds {count}, but each count of a hexagon is a multiple of 6")
        return layouts.hexagon_outline(count)


@geometry
class Cylindrical(Geometry):
    """Rings or arcs about z, from the lowest up, whose elements face outward; the column runs fastest."""

    radius: Positive
    """The cylinder's radius."""
    rows: Count
    """Number of rings, which are centred on z = 0."""
    columns: Count
    """Number of elements in a ring."""
    spacing: Positive | None = None
    """The distance between rings."""
    arc_deg: Annotated[float, Field(gt=0, le=360)] = 360.0
    """The angle from the first column to the last, centred on +x. A whole ring is even, and starts on +x."""

    region = "azimuth"

    def layout(self, free: str | None) -> Layout:
        _within_limit("rows", self.rows * self.columns)
        step = self._need("spacing", "several rows need it") if self.rows > 1 else 0.0
        column = np.arange(self.columns)
        if self.arc_deg == 360:
            azimuths_deg = column * 360 / self.columns
        else:
            azimuths_deg = (column - column.mean()) * self.arc_deg / max(self.columns - 1, 1)
        place = partial(layouts.cylinder, rows=self.rows, azimuths_deg=azimuths_deg, radius=self.radius)
        return Layout("spacing", 1, np.array([step]), place)


@geometry
class Custom(Geometry):
    """Elements anywhere, as listed."""

    positions: Several[Annotated[list[Number], Field(min_length=2, max_length=3)]] | None = None
    """`[x, y]` or `[x, y, z]` of each element."""
    file: str | None = None
    """A table of x, y and optionally z, or Acoular's XML, relative to the spec."""
    file_columns: PositionColumns | None = None
    """Where the header does not say: `{ x = 2, y = "north" }` and optionally `z`, by number from 1 or by heading."""
    sheet: str | None = None
    """The sheet, where `file` is a workbook with several."""
    elements: Count | None = None
    """The number of elements, where their positions in the x-y plane are variable."""
    normals: Several[Annotated[list[Number], Field(min_length=3, max_length=3)]] | None = None
    """`[x, y, z]` of the direction in which each element looks, of any length."""

    frees = ("positions",)
    reading_keys: ClassVar[tuple[str, ...]] = ("file_columns", "sheet")

    @model_validator(mode="after")
    def _has_file(self) -> Self:
        need_file(self, self.reading_keys)
        return self

    def layout(self, free: str | None) -> Layout:
        if free is None:
            self._need("positions", "a custom layout needs positions or file")
        lengths = [len(position) for position in self.positions or []]
        if len(set(lengths)) > 1:
            raise Problem(("positions", lengths.index(5 - lengths[0])), "mixes [x, y] with [x, y, z]; use one form")
        layout = _listed(self.elements, self.positions, max(lengths, default=2))
        count = layout.size // layout.dimensions
        if self.normals is not None and len(self.normals) != count:
            raise Problem("normals", f"has {len(self.normals)} entries, but needs {count}: one for each element")
        for k, normal in enumerate(self.normals or []):
            if max(map(abs, normal)) < 1e-100:
                raise Problem(("normals", k), "is zero, and so has no direction")
        return layout


@geometry
class Embedded(Geometry):
    """Ports that each have a simulated or measured pattern, which holds the coupling."""

    file: str | None = None
    """HFSS's `eep.txt`, XML index or `pyaedt_antenna_metadata.json`; or a FEKO or NEC-2 file of every port."""
    files: OneOr[str, Several[str]] | None = None
    """In place of `file`, a pattern for each port: a list, or a name with `*`, whose matches are in numerical order."""
    touchstone: str | None = None
    """The ports' S matrix, for `active_reflection_db`. PyAEDT's metadata names its own, and NEC-2's output holds it."""
    port_ohms: Annotated[float, Field(ge=0.1, le=1e6)] | None = None
    """The ports' impedance in the patterns, to which `touchstone` is renormalised. By default that file's own."""
    phase_origin: Annotated[Literal["element", "common"], Folded] | None = None
    """What each pattern's phase refers to. By default as the files say, or as the phases' slope shows."""
    incident_w: Positive | None = None
    """The power incident on each port when its pattern was made, where the files do not say. By default 1."""
    positions: Several[Annotated[list[Number], Field(min_length=2, max_length=3)]] | None = None
    """`[x, y]` or `[x, y, z]` of each port, where the files do not say. Without any, no steering phase is added."""

    # What the keys and the files together say. Lists, unlike arrays, let specs be compared.
    _places: list[list[float]] = PrivateAttr(default=[])
    _is_placed: bool = PrivateAttr(default=False)
    _origins: list[list[float]] = PrivateAttr(default=[])

    @model_validator(mode="after")
    def _has_files(self) -> Self:
        if not (self.file or self.files):
            raise Problem("file", "is missing; an embedded layout needs file or files")
        if self.files is not None:
            self._refuse("file", "files")
        return self

    def attach(self, places: Floats, is_placed: bool, origins: Floats) -> None:
        """Keep what reading the set has found."""
        self._places, self._is_placed, self._origins = places.tolist(), is_placed, origins.tolist()

    @property
    def places(self) -> Floats:
        """Positions [N, 3] in the spec's unit; all zero where none are known."""
        return np.array(self._places)

    @property
    def is_placed(self) -> bool:
        return self._is_placed

    @property
    def origins(self) -> Floats:
        """The points [N, 3] that the patterns' phases refer to."""
        return np.array(self._origins)

    def layout(self, free: str | None) -> Layout:
        return _listed(None, self._places, 3)
