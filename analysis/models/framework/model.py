"""What a model is: a generator of findings about a case, registered with what it can handle.

    @model("M/M/1", policies={"random"}, handles={Feature.SPEED})
    def mm1(case: Case) -> Findings:
        mu = case.exponential_rate()
        yield Limit("exact", case.servers * mu)
        yield Figure("exact", "mean", 1 / (mu - case.rate / case.servers))

`handles` is a whitelist: a scenario with any other feature never reaches the model. The model
refuses the rest by raising NotApplicable. It stops at a Limit that the scenario reaches.

`tests/analysis/models/formulas/test_against_twin.py` draws random scenarios, and holds every exact
value and bound against the twin. `MODEL_SCENARIOS` and `MODEL_JOBS` make it longer.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass

from analysis.models.findings import Findings, NotApplicable, require
from analysis.models.framework.case import Case

Solver = Callable[[Case], Findings]


@dataclass(frozen=True)
class Model:
    """A registered model."""

    name: str
    policies: tuple[str, ...]
    """Values of `Case.policy`. Empty means every built-in policy."""
    handles: frozenset[str]
    solve: Solver

    def findings(self, case: Case) -> Findings:
        """What the model finds, or NotApplicable."""
        require(case.policy != "custom", "no formula knows a custom policy")
        if self.policies and case.policy not in self.policies:
            wanted = " or ".join(self.policies)
            raise NotApplicable(f"it is for policy {wanted}, and {case.policy_phrase}")
        beyond = [phrase for key, phrase in case.features.items() if key not in self.handles]
        require(not beyond, f"it doesn't cover {', '.join(beyond)}")
        return self.solve(case)


MODELS: dict[str, Model] = {}


def model(
    name: str, policies: Collection[str] = (), handles: Collection[str] = ()
) -> Callable[[Solver], Solver]:
    """Register a model, with the policies it is for and the features it handles."""

    def register(solve: Solver) -> Solver:
        MODELS[name] = Model(name, tuple(sorted(policies)), frozenset(handles), solve)
        return solve

    return register
