"""What an experiment found: each measure by condition."""

from dataclasses import dataclass, field

from neat_rl_envs.analysis.intervals import Interval
from neat_rl_envs.analysis.measures import WordMeasures
from neat_rl_envs.analysis.text_tables import aligned, figure
from neat_rl_envs.analysis.trials import Trial


@dataclass(frozen=True)
class Estimate:
    """One measure in one condition, and its difference from the experiment's first condition."""

    region: str
    measure: str
    condition: str
    mean: Interval
    effect: Interval | None


@dataclass(frozen=True)
class Contrast:
    """A main effect or an interaction of crossed factors."""

    region: str
    measure: str
    name: str
    effect: Interval


@dataclass(frozen=True)
class Experiment:
    """Printed, it is a table of each measure by condition. The 95% intervals are over items and readers.

    The variance is cluster-robust in both ways, with Student's t for the scarcer kind, so fewer than five
    items or readers give very wide intervals. A main effect is a level less its factor's first, averaged over
    the other factors.
    """

    trials: list[Trial]
    words: list[WordMeasures]
    estimates: list[Estimate]
    notes: list[str]
    contrasts: list[Contrast] = field(default_factory=list)

    @property
    def conditions(self) -> list[str]:
        return list(dict.fromkeys(estimate.condition for estimate in self.estimates))

    def mean(self, measure: str, condition: str, region: str | None = None) -> Interval:
        """By default on the target, or for the reading rate on the whole sentence."""
        return self._find(measure, condition, region).mean

    def effect(self, measure: str, condition: str, region: str | None = None) -> Interval:
        """The condition's mean less the first condition's, or the main effect or interaction of that name."""
        for each in self.contrasts:
            if (each.measure, each.name) == (measure, condition) and region in (None, each.region):
                return each.effect
        effect = self._find(measure, condition, region).effect
        if effect is None:
            raise ValueError(f"{condition!r} is the condition that the others are compared with")
        return effect

    def rows(self) -> list[dict[str, object]]:
        """The estimates as a table for ``write_csv``."""
        rows: list[dict[str, object]] = [
            {"region": each.region, "measure": each.measure, "condition": each.condition}
            | each.mean._asdict()
            | dict(zip(("effect", "effect_low", "effect_high"), each.effect or [None] * 3, strict=False))
            for each in self.estimates
        ]
        return rows + [
            dict.fromkeys(rows[0])
            | {"region": each.region, "measure": each.measure, "condition": each.name, "n": each.effect.n}
            | dict(zip(("effect", "effect_low", "effect_high"), each.effect, strict=False))
            for each in self.contrasts
        ]

    def __str__(self) -> str:
        rows = [["region", "measure", "condition", "n", "mean [95%]", f"less {self.conditions[0]} [95%]"]]
        for each in self.estimates:
            labels = ["", ""] if each.effect else [each.region, each.measure]
            effect = _bracketed(each.effect, each.measure) if each.effect else ""
            rows.append(
                [*labels, each.condition, str(each.mean.n), _bracketed(each.mean, each.measure), effect]
            )
        crossed = [["region", "measure", "main effect or interaction", "[95%]"]]
        for each_effect in self.contrasts:
            region, measure, name, interval = vars(each_effect).values()
            labels = [region, measure] if name == self.contrasts[0].name else ["", ""]
            crossed.append([*labels, name, _bracketed(interval, measure)])
        tables = [aligned(rows, left=3), *(["", aligned(crossed, left=3)] if self.contrasts else [])]
        return "\n".join([*self.notes, *tables])

    def _find(self, measure: str, condition: str, region: str | None) -> Estimate:
        for each in self.estimates:
            if (each.measure, each.condition) == (measure, condition) and region in (None, each.region):
                return each
        raise ValueError(
            f"there is no {measure!r} in the condition {condition!r}{f' on the {region}' if region else ''}; "
            f"the conditions are {', '.join(self.conditions)}"
        )


def _bracketed(interval: Interval, measure: str) -> str:
    mean, low, high = (figure(value, measure) for value in interval[:3])
    return mean if low == "-" else f"{mean} [{low}, {high}]"
