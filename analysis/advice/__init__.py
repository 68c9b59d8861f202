"""Whether to replicate, with which policy and how many copies. `docs/advise.md` has the method."""

from analysis.advice.conditions import MORE_TRAFFIC
from analysis.advice.delays import delay_search
from analysis.advice.evaluator import Evaluator
from analysis.advice.goal import Goal
from analysis.advice.judgement import Advice, judge, with_loads
from analysis.advice.options import options_for
from analysis.advice.output import as_json
from analysis.advice.runtime_model import second_opinion
from analysis.advice.safety import can_storm, judge_safely, safer_retries
from analysis.advice.savings import needs
from analysis.advice.survival import survival
from analysis.advice.targets import target_for
from analysis.advice.timeouts import retry_search
from analysis.capacity.bench import Simulated

__all__ = [
    "MORE_TRAFFIC",
    "Advice",
    "Evaluator",
    "Goal",
    "Simulated",
    "as_json",
    "can_storm",
    "delay_search",
    "judge",
    "judge_safely",
    "needs",
    "options_for",
    "retry_search",
    "safer_retries",
    "second_opinion",
    "survival",
    "target_for",
    "with_loads",
]
