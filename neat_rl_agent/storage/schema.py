"""The current format: the key under which each field of each class is saved.

To rename a field, keep its key: `key="new_name"`. To add one, list it here and give older files its
value in `migrations.py`. The keys of a released version never change; see docs/file-format.md.
"""

from dataclasses import dataclass, field

import numpy as np
from gymnasium import spaces

from neat_rl_agent.cmaes import CMAES
from neat_rl_agent.learning.actor_critic import ActorCritic
from neat_rl_agent.learning.replay import Replay
from neat_rl_agent.learning.rewards import RewardStatistics
from neat_rl_agent.learning.table import ValueTable
from neat_rl_agent.learning.value import ValueNetwork
from neat_rl_agent.neat.annealing import Annealing
from neat_rl_agent.neat.genome import Genome, Topology
from neat_rl_agent.neat.innovations import Innovations
from neat_rl_agent.neat.population import Population
from neat_rl_agent.neat.species import Species
from neat_rl_agent.network.memory import Cell, Gate, Memory
from neat_rl_agent.network.network import Shape
from neat_rl_agent.network.scaling import InputStatistics, Scaling
from neat_rl_agent.rollout.inspection import Description
from neat_rl_agent.rollout.normalisation import Normalisation
from neat_rl_agent.rollout.pieces import Pieces
from neat_rl_agent.search.budget import Account, Budget
from neat_rl_agent.search.change import ChangeDetector
from neat_rl_agent.search.evolution import Evolution
from neat_rl_agent.search.front import FrontEntry
from neat_rl_agent.search.history import Promotion, Snapshot
from neat_rl_agent.search.learner import Learner
from neat_rl_agent.search.loop import Search
from neat_rl_agent.search.pacing import PartialEpisode
from neat_rl_agent.search.paper_loop import PaperLoop
from neat_rl_agent.search.probe import Outcome, Probe
from neat_rl_agent.search.race import Offer, PairedEpisode, Race
from neat_rl_agent.search.refinement import Refinement, WeightSearch
from neat_rl_agent.search.restarts import Restarts
from neat_rl_agent.search.shared_state import SharedState
from neat_rl_agent.search.shrinking import Goal, Shrinker, Shrinking
from neat_rl_agent.search.shrinking.confirmation import Confirmation
from neat_rl_agent.search.shrinking.evidence import Candidate, Standard
from neat_rl_agent.search.shrinking.imitation import Demonstrations
from neat_rl_agent.search.shrinking.polishing import Polishing
from neat_rl_agent.search.shrinking.pool import Pool
from neat_rl_agent.search.shrinking.reference import Reference
from neat_rl_agent.search.shrinking.reshaping import Reshaping
from neat_rl_agent.search.shrinking.screening import Screening
from neat_rl_agent.search.shrinking.survey import Survey
from neat_rl_agent.search.trend import Trend
from neat_rl_agent.search.trials import Trials
from neat_rl_agent.settings import Settings


@dataclass(eq=False)
class SavedModel:
    observation_space: spaces.Space
    action_space: spaces.Space
    environment: Description
    search: Search
    normalisation: Normalisation | None
    prediction_rng: np.random.Generator
    seed: int | None
    num_timesteps: int
    total_timesteps: int  # Where the last `learn` was to end.
    episodes: int
    n_envs: int
    verbose: int
    stats_window_size: int
    replay: Replay | None = None
    schedule: list[float] | None = None  # The learning rate, as the progress remaining goes from 0 to 1.
    pieces: Pieces = field(default_factory=Pieces)
    input_bounds: np.ndarray | None = None


def _keys(same: str, /, **others: str) -> dict[str, str]:
    """From key to attribute: the keys that are their attribute's name, then the others."""
    return {key: key for key in same.split()} | others


KEYS: dict[type, dict[str, str]] = {
    SavedModel: _keys(
        "observation_space action_space environment search normalisation prediction_rng seed num_timesteps "
        "total_timesteps episodes n_envs verbose stats_window_size replay schedule pieces input_bounds"
    ),
    Pieces: _keys("are_played longest"),
    Description: _keys("env_id env_kwargs observation_names action_names has_masks"),
    Normalisation: _keys("mean deviation"),
    Settings: _keys(
        "preset learning neat cma recurrent fixed_hidden_nodes max_connections max_episode_steps "
        "evaluation_episodes race_episodes abandon_episodes add_node_probability add_link_probability "
        "add_link_attempts mutate_weights_probability severe_probability severe_gauss severe_cold_gauss "
        "mild_gauss mild_cold_gauss toggle_probability weight_sigma initial_weight_sigma neutral_growth "
        "population_size best_amplification interspecies_probability survival_fraction "
        "mate_only_probability mutate_only_probability single_point_weight multipoint_weight "
        "multipoint_average_weight excess_coefficient disjoint_coefficient weight_coefficient "
        "compatibility_threshold age_significance drop_off_age stolen_offspring annealing_patience "
        "annealing_step add_node_cooling add_link_cooling add_node_min add_node_max add_link_min "
        "add_link_max mutate_only_min mutate_only_max cma_sigma cma_sigma_max cma_sigma_growth "
        "cma_iterations cma_diagonal_above learning_rate individual_learning_rate gamma phi "
        "training_episodes buffer_size updates_per_step action_scale memory_cells"
    ),
    # Networks
    Shape: _keys("n_inputs branches n_continuous n_outputs standardised afterstates n_cells"),
    Scaling: _keys("offset scale memory"),
    Memory: _keys("first cells"),
    Cell: _keys("source gates once decay lag"),
    Gate: _keys("input centre radius"),
    InputStatistics: _keys("scaling mean variance low high count episodes"),
    Topology: _keys("n_inputs n_outputs hidden depths links"),
    Genome: _keys("topology weights scaling"),
    # NEAT and CMA-ES
    Innovations: _keys("next_node next_innovation numbers splits"),
    Population: _keys("genomes annealing species generation"),
    Species: _keys("representative members best_fitness age stagnant"),
    Annealing: _keys("add_node add_link mutate_only temperature stagnant"),
    CMAES: _keys("mean sigma covariance axes lengths covariance_path sigma_path iterations mirrored"),
    # Learning
    Replay: _keys("capacity inputs actions rewards remaining terminal size head masks seeds"),
    RewardStatistics: _keys("return_squares sizes squares penalty penalties steps is_avoidable"),
    ValueNetwork: _keys("states scaling reward_scale updates error"),
    ActorCritic: _keys("states scaling reward_scale updates error actor temperature"),
    ValueTable: _keys("rewards transitions counts values allowed"),
    # The search
    Search: _keys(
        "paper evolution refinement linear_cma learner race budget change shrinking snapshots",
        commons="shared",
    ),
    SharedState: _keys(
        "settings shape rng innovations statistics founder champion champion_part champion_fitness "
        "promotions champion_version width learning_rate steps episodes terminations longest worst "
        "reward_squares td_error baseline reviewed task_steps task_episodes"
    ),
    Snapshot: _keys("timesteps fitness n_species n_connections n_hidden generation td_error sigma"),
    Promotion: _keys("timesteps part fitness n_connections n_hidden"),
    Budget: _keys("accounts lowest"),
    Account: _keys("steps owed progress standing record"),
    ChangeDetector: _keys("probe successor recent playing due announced announced_at is_noisy"),
    Probe: _keys("genome chosen_at seed bundle_size outcomes"),
    Outcome: _keys("returns steps checksum"),
    Race: _keys("waiting challenger pairs steps defeats spread"),
    Offer: _keys("genome part promise passed"),
    PairedEpisode: _keys("seed champion challenger"),
    Trials: _keys("genomes seeds returns training_left unplayed leaders may_abandon partial_episode"),
    PartialEpisode: _keys("full_length record"),
    PaperLoop: _keys(
        "seeds population trials fitness search record stagnation clones refined level fruitless"
    ),
    Evolution: _keys("population trials champion_version lead"),
    Refinement: _keys(
        "part search trials champion_version stagnation fruitless record last_best level patient promoted"
    ),
    WeightSearch: _keys("template strategy"),
    Learner: _keys(
        "value actor_critic table student explorer actor level owed_updates rewards rounds distillations "
        "episodes greedy_in restarts trend"
    ),
    Trend: _keys("returns"),
    Restarts: _keys("steps returns record stalled patience incumbent to_beat rows"),
    # Shrinking
    Shrinking: _keys("front run champion_version record risen_at size rests_until"),
    FrontEntry: _keys("genome mean_return standard_error episodes was_champion"),
    Shrinker: _keys(
        "goal original bundle_size earlier reference demonstrations pool reshaping polishing confirmation "
        "survey steps"
    ),
    Goal: _keys("steps min_return tolerance origin enough"),
    Reference: _keys("screening_seeds held_out_seeds returns steps products squares residuals pairs"),
    Demonstrations: _keys("good bad"),
    Pool: _keys("reference demonstrations standard scaling episodes enough most_polished best candidates"),
    Standard: _keys("required caution least_episodes most_episodes level spread worst"),
    Candidate: _keys("genome screened fresh is_polished attempts"),
    Screening: _keys("candidate seeds"),
    Reshaping: _keys("waiting stride networks screening is_cut trials steps wakes_at"),
    Polishing: _keys("search parent iterations_left waiting record misses screening trials steps wakes_at"),
    Survey: _keys("trials steps wakes_at"),
    Confirmation: _keys("trials steps wakes_at"),
}
