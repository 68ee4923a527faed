"""The learners, by the names under which they are saved. A run uses the first that suits its task."""

from neat_rl_agent.learners.actor_critic.learner import ActorCritic
from neat_rl_agent.learners.pictures.learner import PictureLearner
from neat_rl_agent.learners.protocol import Conditions, Learner
from neat_rl_agent.learners.q_learning.learner import QLearner
from neat_rl_agent.learners.table import ValueTable

LEARNERS: dict[str, type[Learner]] = {
    "pictures": PictureLearner,
    "table": ValueTable,
    "q_learning": QLearner,
    "actor_critic": ActorCritic,
}


def new_learner(conditions: Conditions, after: Learner | None = None) -> Learner:
    """`after` is one that has given the task up."""
    kinds = list(LEARNERS.values())
    untried = kinds[kinds.index(type(after)) + 1 :] if after else kinds
    return next(filter(None, (kind.create(conditions) for kind in untried)))
