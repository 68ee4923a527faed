"""Which memory cells would explain the rewards? Stepwise regression on the replay, at no cost in steps.

A term is cell x context x action, with a coefficient for each action. A context is 1, the episode's last
step, or a present input such as the flag that asks for an answer. Half of the seeds choose a term, and the
rest must confirm it: episodes that share a seed share their distractors, which would confirm each other.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy import ndarray as Array

from neat_rl_agent.kernels.compiled import kernel
from neat_rl_agent.learners.replay import Replay
from neat_rl_agent.memory.candidate_cells import Record
from neat_rl_agent.policy.cells import Cell, Gate, Memory
from neat_rl_agent.policy.network import Shape

f32 = np.float32
_WINDOW, _SAMPLE = 40_000, 1500  # Rows: the latest that are looked at, and those that are regressed on.
_MOST_SOURCES, _MOST_CONTEXTS, _MOST_COLUMNS, _MOST_TERMS = 48, 6, 96, 32
_MOST_OUTPUTS = 128  # Each needs columns of its own.
_DISCOUNT = 0.95  # Of the second target, which finds memory whose reward comes late.
_STRETCH = 64  # Steps. Those of one stretch on one seed count as a single fragment of evidence.
_SIGNIFICANT, _SIGNIFICANT_FOR_A_SIBLING = 3.0, 2.0  # Standard errors. A sibling differs only in its source.
_WORTHWHILE = 0.03  # Of the variance.
_PLAINER = 1.1  # A cell must explain this much more to be chosen over a plainer one.


@dataclass(frozen=True, eq=False)
class Explanation:
    """What it takes to tell which action will be rewarded."""

    cells: list[Cell]
    inputs: list[int]  # Of the observation and its change.
    rows: Array  # Of the replay.
    advantages: Array  # How much better than usual each of them went.


def explain_rewards(
    replay: Replay, shape: Shape, memory: Memory, rng: np.random.Generator
) -> list[Explanation]:
    """Of the rewards and then of the returns, where cells are needed. Those of `memory` are preferred."""
    rows, starts = replay.latest(_WINDOW)
    began = np.maximum.accumulate(starts * np.arange(len(rows)))
    steps = np.flatnonzero(replay.remaining[rows])
    if len(steps) == 0 or shape.n_outputs > _MOST_OUTPUTS:
        return []
    seeds = 0 if replay.seeds is None else replay.seeds[rows]
    record = Record(replay.inputs[rows, : memory.first // 2], began, np.where(seeds, seeds, began))
    rewards = np.where(replay.remaining[rows] > 0, replay.rewards[rows], 0.0)
    actions, gates = _action_features(replay.actions[rows[steps]], shape), record.gates(rng)
    count = min(_MOST_CONTEXTS, max(1, _MOST_COLUMNS // actions.shape[1] - 2))
    explanations, known = [], list(memory.cells)
    for gains in (rewards, _returns(rewards, began, _DISCOUNT)):
        target = _standardised(gains[steps] / max(np.abs(gains).max(), 1e-300)).astype(f32)
        contexts = _contexts(record.seen[steps], replay.remaining[rows[steps]] == 1, target, count)
        if regression := _Regression.create(record, steps, contexts, actions, target, rng):
            terms = dict.fromkeys(regression.select(known, gates, rng))
            if cells := [cell for cell in terms if cell not in _free(cell)]:
                changed = [cell.source + memory.first // 2 for cell in terms if cell == _free(cell)[1]]
                inputs = [cell.source for cell in terms if cell not in cells] + changed
                advantages = (target - contexts @ _fitted(contexts, target)).astype(float)
                explanations.append(Explanation(cells, inputs, rows[steps], advantages))
                known += cells
    return explanations


def _free(cell: Cell) -> tuple[Cell, Cell]:
    """Its source now and at the last step, which a recurrent network knows without a cell."""
    return Cell(cell.source), Cell(cell.source, lag=1)


@kernel
def _returns(rewards: Array, began: Array, discount: float) -> Array:
    returns = rewards.copy()
    for row in range(len(rewards) - 2, -1, -1):
        if began[row + 1] == began[row]:
            returns[row] += discount * returns[row + 1]
    return returns


def _action_features(actions: Array, shape: Shape) -> Array:
    taken = [actions[:, [i]] == np.arange(size) for i, size in enumerate(shape.branches)]
    numbers = actions[:, len(taken) :]
    return np.hstack([*(taken or [np.ones((len(actions), 1))]), numbers - numbers.mean(0)]).astype(f32)


def _standardised(values: Array) -> Array:
    centred = values - values.mean(0)
    return centred / np.maximum(centred.std(0), 1e-20)


def _contexts(seen: Array, is_last: Array, target: Array, count: int) -> Array:
    """1, `is_last`, and the inputs whose straying from their usual value best foretells the target's."""
    strays = seen - np.median(seen[:: 1 + len(seen) // _SAMPLE], axis=0)
    strays /= np.maximum(np.abs(strays).max(0), 1e-20)
    foretells = np.abs(np.abs(target - np.median(target)) @ _standardised(np.abs(strays)))
    return np.column_stack([np.ones(len(seen), f32), is_last, strays[:, np.argsort(-foretells)[:count]]])


def _fitted(columns: Array, targets: Array) -> Array:
    """Least-squares coefficients. A slight ridge allows columns that are empty or alike."""
    gram = (columns.T @ columns).astype(float)
    gram[np.diag_indices_from(gram)] += 1e-5 * gram.diagonal() + 1e-9 * gram.trace() + 1e-30
    return np.linalg.solve(gram, columns.T @ targets).astype(f32)


@dataclass(eq=False)
class _Regression:
    """Each row of `contexts`, `factors`, `columns` and `errors` carries the root of its sampling weight."""

    record: Record
    rows: Array  # Of the record: `n_choosing` that choose terms, then those that confirm them.
    n_choosing: int
    fragments: Array  # The fragment of evidence to which each confirming row belongs.
    contexts: Array
    factors: Array  # [row, context, action]: what a cell's value is multiplied by.
    columns: Array  # Those of the terms so far.
    errors: Array  # What they leave unexplained.

    @classmethod
    def create(
        cls,
        record: Record,
        steps: Array,
        contexts: Array,
        actions: Array,
        target: Array,
        rng: np.random.Generator,
    ) -> "_Regression | None":
        """Where rewards are rare only a few steps say anything, so the sample favours surprising ones."""
        factors = contexts[:, :, None] * actions[:, None, :]
        columns = factors.reshape(len(steps), -1)
        errors = target - columns @ _fitted(columns, target)
        if not errors.std() > 0.01:
            return None
        surprise = np.abs(errors) + np.abs(errors).mean() / 2
        chance = np.minimum(1, _SAMPLE * surprise / surprise.sum())
        drawn = np.flatnonzero(rng.random(len(steps)) < chance)
        confirms = np.unique(record.seeds[steps[drawn]], return_inverse=True)[1] % 2
        drawn = drawn[np.argsort(confirms, kind="stable")]
        rows, n_choosing, root = steps[drawn], len(drawn) - int(confirms.sum()), chance[drawn, None] ** -0.5
        stretches = np.column_stack([record.seeds[rows], (rows - record.began[rows]) // _STRETCH])
        distinct, fragments = np.unique(stretches[n_choosing:], axis=0, return_inverse=True)
        if len(distinct) <= _SIGNIFICANT**2:  # So few could confirm nothing.
            return None
        weighted = contexts[drawn] * root, factors[drawn] * root[:, None], columns[drawn] * root
        return cls(record, rows, n_choosing, fragments.ravel(), *weighted, errors[drawn] * root[:, 0])

    def select(self, known: list[Cell], gates: list[Gate], rng: np.random.Generator) -> list[Cell]:
        """Add terms until one fails. Returns the cells, free ones too, that bear on which action is best."""
        record, choosing = self.record, self.rows[: self.n_choosing]
        sources = np.sort(rng.permutation(record.seen.shape[1])[:_MOST_SOURCES])
        free, kinds = _free(Cell(0)), list(record.kinds(gates, known))
        blocks = [record.values(kind, choosing, sources) for kind in free]
        blocks += [record.values(cell, choosing) for cell in known]
        blocks += [record.values(kind, choosing, sources) for kind in kinds]
        values, n_free = _standardised(np.hstack(blocks)), len(free) * len(sources)
        n_held, spreads = n_free + len(known), self._spreads(values)

        def cell_at(place: int) -> Cell:
            if n_free <= place < n_held:
                return known[place - n_free]
            kind, source = divmod(place - len(known) * (place >= n_held), len(sources))
            return replace([*free, *kinds][kind], source=int(sources[source]))

        chosen: list[Cell] = []
        worthwhile = _WORTHWHILE * float(np.square(self.errors[self.n_choosing :]).sum())
        for _ in range(_MOST_TERMS):
            gains = self._gains(values, spreads)
            best = gains.max(1)
            place = int(np.argmax(best >= best.max() / _PLAINER))
            cell, context = cell_at(place), int(gains[place].argmax())
            if place >= n_free:
                cell, context = self._with_more_gates(cell, context, float(best[place]), gates)
                now, last = (_standardised(record.values(rival, self.rows)) for rival in _free(cell))
                self._allow_for(np.hstack([now * self.factors[:, context], last * self.factors[:, context]]))
            is_sibling = any(replace(other, source=cell.source) == cell for other in chosen)
            bars = _SIGNIFICANT_FOR_A_SIBLING if is_sibling else _SIGNIFICANT, worthwhile * (place >= n_free)
            held = _standardised(record.values(cell, self.rows))
            # What foretells the reward whatever the action, as a clock may, is of no use to a policy.
            foretells = self._confirms(held * self.contexts[:, [context]], *bars)
            if self._confirms(held * self.factors[:, context], *bars):
                chosen.append(cell)
            elif not foretells:
                break
        return chosen

    def _spreads(self, values: Array) -> tuple[Array, Array]:
        """For each candidate and factor: the candidate's weighted mean, and its column's sum of squares."""
        weights = np.square(self.factors[: self.n_choosing].reshape(self.n_choosing, -1))
        totals = weights.sum(0) + 1e-12
        means = values.T @ weights / totals
        return means, np.maximum(np.square(values).T @ weights - means**2 * totals, 0) + 1e-3 * totals

    def _gains(self, values: Array, spreads: tuple[Array, Array]) -> Array:
        """For each candidate and context, about how much its term would lower the squared error."""
        n, (means, squares) = self.n_choosing, spreads
        pulls = self.factors[:n].reshape(n, -1) * self.errors[:n, None]
        gains = np.square(values.T @ pulls - means * pulls.sum(0)) / squares
        return gains.reshape(len(gains), *self.factors.shape[1:]).sum(2)

    def _with_more_gates(self, cell: Cell, context: int, gain: float, gates: list[Gate]) -> tuple[Cell, int]:
        """Where each cue has an input of its own, a latch needs a gate on each. Add them while it helps."""
        rows, best = self.rows[: self.n_choosing], (cell, context)
        for start in [(gate,) for gate in gates if gate.input == cell.source]:
            latch, reached = Cell(cell.source, start, cell.once), 0.0
            while others := [gate for gate in gates if gate not in latch.gates]:
                wider = [replace(latch, gates=(*latch.gates, gate)) for gate in others]
                values = _standardised(np.hstack([self.record.values(each, rows) for each in wider]))
                gains = self._gains(values, self._spreads(values))
                if not gains.max() > reached:
                    break
                place, its_context = divmod(int(gains.argmax()), gains.shape[1])
                latch, reached = wider[place], float(gains.max())
                if reached > gain * _PLAINER:
                    best = replace(latch, gates=tuple(sorted(latch.gates, key=gates.index))), its_context
            gain = max(gain, reached / _PLAINER)
        return best

    def _allow_for(self, columns: Array) -> None:
        self.columns = np.hstack([self.columns, columns])
        self.errors = self.errors - self.columns @ _fitted(self.columns, self.errors)

    def _confirms(self, term: Array, significant: float, least: float) -> bool:
        """Fit the term's columns on the choosing rows. If the others confirm it, take it in."""
        n, errors = self.n_choosing, self.errors
        novel = term - self.columns @ _fitted(self.columns, term)
        foretold = novel[n:] @ _fitted(novel[:n], errors[:n])
        evidence = np.bincount(self.fragments, foretold * errors[n:])
        is_significant = evidence.sum() > significant * np.linalg.norm(evidence)
        if not (is_significant and evidence.sum() ** 2 > least * (foretold @ foretold)):
            return False
        self._allow_for(term)
        return True
