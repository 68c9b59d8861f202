"""What a user can ask of a fit. Light enough for `--help` to import."""

from enum import StrEnum

DEFAULT_PHASES = 10_000
DEFAULT_BRANCHES = 8
MAX_PHASES = 1_000_000
MAX_BRANCHES = 30


class Form(StrEnum):
    """How the fit describes runtimes."""

    AUTO = "auto"
    HYPER_ERLANG = "hyper-erlang"
    CORRELATED = "correlated"
    MULTIPLICATIVE = "multiplicative"
    ADDITIVE = "additive"


class Balancer(StrEnum):
    """How a logged service's requests were sent to its servers."""

    RANDOM = "random"
    ROUND_ROBIN = "round-robin"
    LEAST_REQUEST = "least-request"
    TWO_CHOICES = "two-choices"
    JSQ = "jsq"
