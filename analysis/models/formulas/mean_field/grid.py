"""A time axis that is fine near 0 and coarse far out, on which convolutions are still cheap.

It is a stack of even lattices that all start at 0, each four times as long as the last. Every
stretch of time belongs to the finest lattice that reaches it.

A function of time is held as a *curve*: its value at 0, then its average over each cell. For a
survival function that is the same as splitting each value between the two nearest edges, so the
mean is kept on every lattice.
"""

import numpy as np

from workloads.streams import Floats, Ints

GROWTH = 4


class Grid:
    """`levels` lattices of `cells` cells, of which the finest ends at `span`."""

    def __init__(self, span: float, cells: int, levels: int) -> None:
        self.span, self.cells, self.levels = span, cells, levels
        self.steps: Floats = span / cells * float(GROWTH) ** np.arange(levels)
        level, cell = np.divmod(np.arange(levels * cells), cells)
        self._own = np.flatnonzero((level == 0) | (cell >= cells // GROWTH))
        self.edges: Floats = np.r_[0, ((cell + 1) * self.steps[level])[self._own]]
        self.widths: Floats = np.r_[0, np.diff(self.edges)]
        """The weight of each of a curve's values in its integral."""
        self.times: Floats = self.edges - self.widths / 2
        """Where each of a curve's values lies."""

    def lattices(self, curve: Floats) -> Floats:
        """A curve's averages over the cells of every lattice: [..., level, cell]."""
        rows, shared = curve.shape[:-1], self.cells // GROWTH
        stack = np.empty((*rows, self.levels * self.cells))
        stack[..., self._own] = curve[..., 1:]
        stack = stack.reshape(*rows, self.levels, self.cells)
        for level in range(1, self.levels):
            finer = stack[..., level - 1, :]
            stack[..., level, :shared] = sum(finer[..., i::GROWTH] for i in range(GROWTH)) / GROWTH
        return stack

    def curve(self, start: Floats | float, lattices: Floats) -> Floats:
        """The way back, given the value at 0."""
        rows = lattices.shape[:-2]
        curve = np.empty((*rows, len(self.times)))
        curve[..., 0] = start
        curve[..., 1:] = lattices[..., : self.cells].reshape(*rows, -1)[..., self._own]
        return curve

    def masses(self, above: Floats, total: Floats | float) -> Floats:
        """On every lattice, the mass at each cell's left edge, from a curve of the mass above."""
        lattices = self.lattices(above)
        masses = -lattices
        masses[..., 1:] += lattices[..., :-1]
        masses[..., 0] += np.asarray(total)[..., None]
        return masses

    def spectrum(self, lattices: Floats) -> Floats:
        """A Fourier transform with room for a convolution."""
        return np.asarray(np.fft.rfft(lattices, 2 * self.cells))

    def integral_above(self, density: Floats) -> Floats:
        """The curve of ∫ from t on."""
        areas = density * self.widths
        return np.asarray(np.cumsum(areas[..., ::-1], axis=-1)[..., ::-1] - areas / 2)

    def density(self, start: Floats | float, lattices: Floats) -> Floats:
        """Like `curve`, but with the integral of the longest lattice, which has no seams."""
        curve = self.curve(start, lattices)
        area = lattices[..., -1, : self.cells].sum(axis=-1) * self.steps[-1]
        curve *= np.clip(area / np.maximum(curve @ self.widths, 1e-300), 0.5, 2)[..., None]
        return curve

    def place(self, times: Floats) -> tuple[Ints, Floats]:
        """For each time, the value of a curve before it, and the weight of the one after it."""
        position = np.interp(times, self.times, np.arange(len(self.times)))
        before = np.minimum(position.astype(np.int64), len(self.times) - 2)
        return before, position - before

    def resampled(self, curves: Floats, source: "Grid") -> Floats:
        """Curves of another grid, on this one."""
        before, weight = source.place(self.times)
        values = curves[..., before] * (1 - weight) + curves[..., before + 1] * weight
        return np.asarray(values * (self.times < source.edges[-1]))


class Spell:
    """A length of time L, given by the curve of its survival function. There may be many rows."""

    def __init__(self, grid: Grid, survival: Floats) -> None:
        self.grid, self.survival = grid, survival
        self.lattices = grid.lattices(survival)
        self._spectrum = grid.spectrum(self.lattices)

    def under_way(self, starts: Floats) -> Floats:
        """P(0 < A ≤ t < A + L), where `starts` is the curve of P(A > t)."""
        grid, total = self.grid, starts[..., 0]
        product = grid.spectrum(grid.masses(starts, total)) * self._spectrum
        return grid.density(0.0, np.fft.irfft(product))
