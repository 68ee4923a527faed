"""Fair comparisons of NEATAgent with other algorithms: same budgets, episodes and threads."""

from neat_rl_agent.compare.algorithms import Algorithm
from neat_rl_agent.compare.comparing import compare
from neat_rl_agent.compare.comparison import Comparison
from neat_rl_agent.compare.records import Evaluation, Run, Task
from neat_rl_agent.compare.summary import Median, Summary

__all__ = ["Algorithm", "Comparison", "Evaluation", "Median", "Run", "Summary", "Task", "compare"]
