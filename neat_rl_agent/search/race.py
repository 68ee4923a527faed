"""The candidates that wait to challenge the champion, and the episodes that compare them with it."""

from dataclasses import dataclass, field

from neat_rl_agent.policy.genome import Genome


@dataclass(eq=False)
class Candidate:
    genome: Genome
    part: str
    estimated_return: float | None  # What its part has seen of it: often a lucky episode.
    is_rising: bool = False  # Its part's returns have set a record since that part's last race.


@dataclass(eq=False)
class Pair:
    """One seed, played by the champion and by the present challenger."""

    seed: int
    champion: float | None = None
    challenger: float | None = None
    out: set[str] = field(init=False, default_factory=set)  # Who is playing it now.


@dataclass(eq=False)
class Race:
    """The champion's results serve again against later challengers, to whom those seeds are still new."""

    waiting: dict[str, Candidate] = field(default_factory=dict)  # At most one of each part.
    challenger: Candidate | None = None
    pairs: list[Pair] = field(default_factory=list)
    steps: int = 0  # Of the present challenge.
    defeats: int = 0
    audits: int = 0  # After a tie: episodes for the champion alone, as long as its return never varies.

    @property
    def champion_returns(self) -> list[float]:
        return [pair.champion for pair in self.pairs if pair.champion is not None]

    @property
    def differences(self) -> list[float]:
        """Up to the first unfinished pair: short episodes come back sooner, and must not count for more."""
        differences = []
        for pair in self.pairs:
            if pair.champion is None or pair.challenger is None:
                break
            differences.append(pair.challenger - pair.champion)
        return differences

    def end_in_defeat(self) -> None:
        """The next challenger starts on other seeds. Every other defeat retires one, so no luck lasts."""
        used = len(self.differences)
        self.defeats += 1
        kept = (self.pairs[used:] + self.pairs[:used])[self.defeats % 2 == 0 :]
        self.challenger, self.pairs = None, [Pair(pair.seed, pair.champion) for pair in kept]

    def expire(self) -> None:
        """Retire half of the champion's results, so that none outlives a change too slight to notice."""
        if self.challenger is None:
            self.pairs = self.pairs[(len(self.pairs) + 1) // 2 :]

    def release(self) -> None:
        for pair in self.pairs:
            pair.out.clear()
