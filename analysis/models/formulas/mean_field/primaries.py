"""Primaries First. A server's state is three curves, the survival functions of:

V, the time until no primary and no Z is left, which is a primary's wait;
U, the time until a secondary that arrives now would first be served;
B, the busy period of V that one primary starts, which is how long a secondary is interrupted.

V and U each fall at rate 1, and the notation is that of `fcfs.py`. A primary is open at age w with
chance G(w) = P(V + R > w). U counts the primaries that will arrive meanwhile. Primaries interrupt a
running secondary at rate λ, each time for a B. Left alone it ends at U + C(R), where C(r) is r plus
a Poisson(λr) number of B's. Let K(w) = P(U + C(R) > w), and let σ(a) be the chance that it is in
service at age a. A primary's D is K^(d−1), and a secondary's is G · K^(d−2). Per server,

    s(a) = λ(d − 1) · E[σ(a) D(a)]          secondaries in service at age a
    c(m) = λ(d − 1) · E[σ(m) P(M ∈ dm)]     secondaries cancelled in service at age m

V is an FCFS queue of primaries. It also jumps from 0 to Z when a running secondary is cancelled:

    f_V(w) = the FCFS terms for r = λ and D = K^(d−1), plus P(Z > w) · ∫c

U crosses w in four ways. A secondary is in service at age w. It was interrupted at an earlier age,
and the B lasts past w. A primary finds the server idle, and its B lasts past w. Or a secondary was
cancelled in service, and the busy period B_Z that its Z starts lasts past w. With ∗ for convolution
and a bar for a survival function,

    f_U(w) = s(w) + λ (s ∗ B̄)(w) + λ P(U = 0) B̄(w) + (c ∗ B̄_Z)(w)

    P(response > w) = E[G(w) · K(w)^(d−1)]

B and B_Z are the times that V takes to reach 0. They aren't those of M/G/1, since a primary that
finds a large V is likelier to be cancelled. `busy_period.py` steps V's chain through time for them.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from analysis.models.formulas.mean_field.busy_period import first_passages
from analysis.models.formulas.mean_field.copies import Ages, Chance, Service
from analysis.models.formulas.mean_field.equations import Equations, Reader, Round
from analysis.models.formulas.mean_field.grid import Spell
from workloads.streams import Floats

_DAMPING = 1e-5  # Over one lattice. What wraps around in a transform is damped by its square.


class PrimariesFirst(Equations):
    """One primary, and d − 1 secondaries that any primary preempts."""

    curves = 3

    @cached_property
    def _preempted(self) -> list[Service]:
        return [Service(self.grid, self.sizes, r, self.rate) for r in self.setting.runtimes]

    @cached_property
    def ages(self) -> Ages:
        return Ages(self.grid, self.sizes, self.services + self._preempted)

    def _chances(self, state: Floats) -> tuple[list[tuple[Chance, Chance]], ...]:
        """At each kind, the chances to be in service and not to have ended, for both roles."""
        return (
            [service.after(v) for service, v in zip(self.services, state[0], strict=True)],
            [self._secondary(*each) for each in zip(self._preempted, *state[1:], strict=True)],
        )

    def _secondary(self, service: Service, wait: Floats, busy: Floats) -> tuple[Chance, Chance]:
        """σ and K. On a lattice, each step of service takes the step and the B's that it meets."""
        grid, cells, runtime = self.grid, self.grid.cells, service.runtime
        damping = _DAMPING ** (np.arange(cells) / cells)
        z = damping[1] * np.exp(-1j * np.pi * np.arange(cells + 1) / cells)
        start, pause = (grid.spectrum(grid.masses(c, 1.0) * damping) for c in (wait, busy))
        half = np.exp(self.rate * grid.steps[:, None] / 2 * (pause - 1))
        step = z * half**2
        powers = np.ones((grid.levels, cells, cells + 1), complex)
        for done in 2 ** np.arange(int(np.log2(cells))):
            np.multiply(powers[:, :done], (step**done)[:, None], out=powers[:, done : 2 * done])
        begun = (runtime.lattices.transpose(1, 0, 2) @ powers.view(float)).view(complex)
        begun = begun.transpose(1, 0, 2) * start
        idle = 1 - wait[:1]
        serving, started = (
            np.fft.irfft(part)[..., :cells] / damping
            for part in (begun * half, begun * ((1 - step) / (1 - z)))
        )
        at_once, atoms = idle * runtime.survival[:, 0], idle * service.blurred
        return (
            Chance(service, grid.density(at_once, serving) - atoms, idle),
            Chance(service, wait + grid.curve(at_once, started) - atoms, idle),
        )

    def round(self, state: Floats) -> Round:
        grid, ages, rate, others = self.grid, self.ages, self.rate, int(self.setting.d) - 1
        primaries, secondaries = self._chances(state)
        g, k = (
            self.anywhere(ages.read, [end for _, end in role], self.setting.round_trip)
            for role in (primaries, secondaries)
        )
        rest = k ** (others - 1)
        primary_wanted, secondaries_wanted = k * rest, others * g * rest
        following, cost, held = self.empty(), 0.0, 0.0
        for kind, share in enumerate(self.setting.shares):
            served, cancelled = self._use(primaries[kind][0], primary_wanted)
            spare, spare_cancelled = self._use(secondaries[kind][0], secondaries_wanted)
            paying = self.z.under_way(cancelled) + spare_cancelled[0] * self.z.survival
            busy, after_z = self._busy_periods(self.services[kind], primary_wanted)
            interrupted = Spell(grid, busy).under_way(grid.integral_above(spare))
            blocked = spare + rate * interrupted + (1 - state[1, kind, 0]) * busy
            blocked += Spell(grid, after_z).under_way(spare_cancelled)
            following[:2, kind] = rate * grid.integral_above(np.array([served + paying, blocked]))
            following[2, kind] = busy
            cost += share * float((served + spare) @ grid.widths)
            held += share * float((served + spare + paying) @ grid.widths)
        return Round(following, cost, held)

    def _use(self, chance: Chance, wanted: Floats) -> tuple[Floats, Floats]:
        """The curves of the copies in service, and of those yet to be cancelled in service."""
        serving = self.ages.read(chance)
        served = self.ages.served(serving, wanted)
        return served, self.ages.cancelled(chance, serving, wanted) if self.pays else 0 * served

    def _busy_periods(self, service: Service, wanted: Floats) -> Floats:
        """The curves of the busy periods that a primary starts, and that a Z starts."""
        grid = self.grid
        at_once = Chance(service, service.runtime.survival - service.blurred, np.ones(1))
        served, cancelled = self._use(at_once, wanted)
        starts = np.array([served + self.z.under_way(cancelled), self.z.survival])
        weighted = grid.lattices(wanted[:, : self.ages.count]) * self.sizes.weights[:, None, None]
        running = service.runtime.lattices.transpose(1, 2, 0) @ weighted.transpose(1, 0, 2)
        passages = first_passages(
            self.rate * grid.steps[:, None, None] * running, self.z.lattices if self.pays else None
        )
        ended = np.einsum("ltv,slv->slt", passages, grid.masses(starts, 1.0))
        return grid.curve(starts[:, 0], np.maximum(1 - np.cumsum(ended, axis=-1), 0))

    def open(self, state: Floats) -> Callable[[Reader], Floats]:
        g, k = ([end for _, end in role] for role in self._chances(state))
        return lambda read: self.anywhere(read, g) * self.anywhere(read, k) ** (self.setting.d - 1)
