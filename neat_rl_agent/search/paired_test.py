"""The one test that a challenger must pass: a sequential comparison with the champion on common seeds."""

import math
from dataclasses import dataclass
from statistics import fmean


@dataclass(frozen=True)
class PairedTest:
    """Its bounds are on the challenger's mean lead, in standard errors."""

    losing: float = -0.7  # Below this, it loses at once: a better challenger will soon come.
    clear: float = 2.0  # Above this, it wins early. In a strict race it never wins with less.
    enough: float = 0.3  # Above this once the race has had its steps, it wins, or if strict plays on.
    allowance: float = 0.03  # Those steps, as a share of the run's: early gains are large and easy to see.
    usual_pairs: int = 3  # It ends after fewer only if they have taken several times its steps.
    cheap_steps: int = 2000  # A race of fewer may run to `extension` times `race_episodes`.
    extension: int = 10

    def verdict(
        self,
        differences: list[float],
        spread: float,
        is_strict: bool,
        race_steps: int,
        run_steps: int,
        race_episodes: int,
        is_favourite: bool = False,
    ) -> bool | None:
        """Whether the challenger has won; None while it is too early to say.

        `spread` is the standard deviation of the champion's returns. A race `is_strict` for a smaller
        network, and during fine-tuning. Otherwise a challenger that `is_favourite` on other evidence wins
        unless its first episode speaks against it.
        """
        n, lead, spent = len(differences), fmean(differences), race_steps / (self.allowance * run_steps)
        most = race_episodes * (self.extension if race_steps < self.cheap_steps else 1)
        is_over = n >= most or spent >= max(1, (self.usual_pairs / n) ** 2)
        if not any(differences) and is_strict:
            return True if 2 * n >= most else None  # A rare failure takes many episodes to show.
        # The champion's own spread counts as one more observation, which makes small samples cautious.
        error = math.sqrt(sum((each - lead) ** 2 for each in differences) + spread**2) / n
        if lead < self.losing * error:
            return False
        if is_favourite and not is_strict:
            return True
        if is_over and (lead <= self.enough * error or not is_strict):
            return lead > self.enough * error
        if n >= most:
            return lead > self.clear * error
        # Every look at the lead risks a false win, so none is taken while waiting costs little.
        is_worth_a_look = spent >= 0.25 or (n >= 8 and 2 * race_steps >= self.cheap_steps)
        return True if is_worth_a_look and (n > 1 or spread) and lead > self.clear * error else None
