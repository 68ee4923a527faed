"""The paper's loop as the only part, under `preset="paper"`."""

from dataclasses import dataclass, field
from functools import partial
from typing import ClassVar

from neat_rl_agent.evolution.paper_loop import PaperLoop
from neat_rl_agent.evolution.trials import Job
from neat_rl_agent.policy.genome import Genome
from neat_rl_agent.search.estimate import Estimate
from neat_rl_agent.search.history import CMA, NEAT
from neat_rl_agent.search.parts.protocol import Part
from neat_rl_agent.search.state import SharedState


@dataclass(eq=False)
class Paper(Part):
    """Every genome plays the same seeds, and the best in history is champion without a race."""

    name: ClassVar[str] = "paper"

    loop: PaperLoop = field(default_factory=PaperLoop)

    def prior(self, shared: SharedState) -> float:
        return float(shared.settings.preset == "paper")

    def ask(self, shared: SharedState) -> Job | None:
        return self.loop.ask(shared, shared.champion.genome, partial(self._on_best, shared))

    def on_new_champion(self, shared: SharedState) -> None:
        if shared.champion.part not in (NEAT, CMA):
            self.loop = PaperLoop(self.loop.seeds)

    def forget_returns(self, shared: SharedState) -> None:
        self.loop = PaperLoop(self.loop.seeds)

    def release(self) -> None:
        if self.loop.trials:
            self.loop.trials.release()

    def _on_best(self, shared: SharedState, genome: Genome, returns: list[float]) -> None:
        part = NEAT if self.loop.search is None else CMA
        shared.champion.appoint(genome, part, Estimate.from_returns(returns), shared.steps)
