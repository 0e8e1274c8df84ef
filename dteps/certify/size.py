"""A proved lower bound on the size of any tree that is within ε.

A tree with k different leaves has at least 2k - 1 nodes. The fewest actions that can do are found
as an implicit hitting set: a *core* is a set of actions of which every good tree has one. Beyond
that, all trees of the next size are refuted. Every refutation is rounded against itself.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dteps.certify.action_sets import ActionSets
from dteps.certify.hitting_set import OutOfBudgetError, bits, hitting_set
from dteps.certify.regret import refuting
from dteps.evaluate.evaluator import Evaluator
from dteps.mdp.linear import ELIMINATED
from dteps.search.candidate import Candidate
from dteps.search.enumeration import blamed_nodes, enumerate_trees, tests_of
from dteps.search.screening import promising_stumps
from dteps.support.arrays import Bools, Ints
from dteps.support.observer import Observer
from dteps.support.tolerance import Tolerance
from dteps.tree.draft import Draft, leaf

# At effort 1, in counted units of about a nanosecond.
ACTIONS_WORK = 2.5e9  # for the fewest actions
SMALL_WORK = 3e9  # for the trees of one node, and again for those of three
LARGER_WORK = 0.3e9  # for larger trees, which only a small vocabulary lets it get through
# There are thousands of trees with a test. It gives up on them if, after the first so much work,
# a refutation takes more than the second on average.
TRIAL_WORK, DEAREST_REFUTATION = 0.3e9, 10e6
SCREENING_WORK = 1e9  # for simulating the trees of three nodes, if they were too many to refute
SCREENED = 15  # nodes; where no smaller tree was found, there is hardly one of three
# Beyond so many branches a unit takes longer in proportion, up to a factor, as caches overflow.
CACHED, SLOWEST = 1e6, 4
LARGEST = 9  # nodes; there is no hope of refuting all trees beyond it
CERTIFICATE_WORK = 50e6, 5_000  # once, and per state
SET_WORK = 1_500  # per core, in a branch of the hitting set search
PRECISION = 1e-7  # of the iteration; its error is bounded afterwards
RAREST_EXIT = 1e-200  # a step that is left more rarely has lost its digits to underflow


class SizeBound:
    """`certified` says whether a draft passes its certificate, and settles close calls."""

    def __init__(
        self,
        candidate: Candidate,
        tolerance: Tolerance,
        certified: Callable[[Draft], bool],
        effort: float,
        observer: Observer,
    ) -> None:
        self._plain, self._vocabulary = candidate.evaluator.twin(), candidate.vocabulary
        self._certified, self._observer = certified, observer
        self._effort = effort / min(max(1, len(self._plain.reduced.target) / CACHED), SLOWEST)
        needed = len(candidate) > 1 and len(self._plain.allowance) and effort
        self._sound = refuting(self._plain, tolerance) if needed else None
        self._counter = self._sound or self._plain  # of work
        self._cores: list[int] = []
        self._unsure = False  # whether a tree was passed over without a proof
        self._by_actions = self.nodes = 1

    @property
    def evaluations(self) -> int:
        return self._plain.evaluations + (self._sound.evaluations if self._sound else 0)

    def before_search(self, candidate: Candidate) -> Candidate:
        """With a bound, and with a tree of one or three nodes if one turns up."""
        if not len(self._plain.allowance) and len(candidate) > 1:  # nothing is at stake
            return self._with(candidate, leaf(self._plain.first_action))
        best = self._enumerate(candidate.draft, 1, SMALL_WORK)
        if self._sound and len(best) > self.nodes:
            self._fewest_actions(ActionSets(self._sound, self._effort * ACTIONS_WORK), len(best))
        return self._with(candidate, self._enumerate(best, 3, SMALL_WORK))

    def after_search(self, candidate: Candidate) -> Candidate:
        """Go on with the larger trees, now that it is known how many sizes are open."""
        best = candidate.draft
        if self._sound and self.nodes > 3 and len(best) <= LARGEST + 2:
            best = self._enumerate(best, LARGEST, LARGER_WORK)
        elif self.nodes == 3 < len(best) <= SCREENED:
            best = self._screen(best)
        return self._with(candidate, best)

    def _screen(self, best: Draft) -> Draft:
        plain, tests = self._plain, tests_of(self._vocabulary)
        going = self._grant(SCREENING_WORK, plain)
        stumps = promising_stumps(plain, tests, self._core_masks(), going)
        return next((stump for stump in stumps if plain.excess(stump) <= 1), best)

    def _core_masks(self) -> list[Bools]:
        actions = range(len(self._plain.selects))
        return [np.array([core >> action & 1 for action in actions], bool) for core in self._cores]

    def _with(self, candidate: Candidate, draft: Draft) -> Candidate:
        scope = self._vocabulary.name
        if self.nodes == self._by_actions:
            scope = "any predicates" + scope.partition(" predicates")[2]
        return replace(candidate, draft=draft, lower_bound=self.nodes, scope=scope)

    def _grant(self, work: float, counter: Evaluator) -> Callable[[], bool]:
        until = counter.work + self._effort * work
        return lambda: counter.work < until and not self._observer.should_stop()

    def _enumerate(self, best: Draft, largest: int, work: float) -> Draft:
        self._unsure, counter = False, self._counter
        granted, cores = self._grant(work, counter), self._core_masks()
        began = counter.work, counter.evaluations

        def going() -> bool:
            spent, tried = counter.work - began[0], counter.evaluations - began[1]
            dear = spent > self._effort * max(TRIAL_WORK, tried * DEAREST_REFUTATION)
            return granted() and not (self._unsure or (dear and self.nodes > 1))

        while self.nodes <= largest and self.nodes < len(best) and going():
            finding = enumerate_trees(
                self.nodes, self._counter, self._vocabulary, self._refute, going, cores
            )
            if not finding.exhausted or self._unsure:
                return best if finding.draft is None else finding.draft
            self.nodes += 2
            self._by_actions = max(self._by_actions, 3)  # a single leaf has no predicate
        return best

    def _refute(self, draft: Draft) -> Ints | None:
        if (sound := self._sound) is not None:
            count, failed = sound.explore(draft, sound.allowance.max())
            if failed >= 0 or self._loses(sound, count):
                return blamed_nodes(sound, count, failed)
        plain, spent = self._plain, self._plain.work
        good = plain.excess(draft) <= 1
        blamed = blamed_nodes(plain, plain.explore(draft)[0], -1)
        self._counter.work += (plain.work - spent) * (plain is not self._counter)
        if not good:
            once, per_state = CERTIFICATE_WORK
            self._counter.work += int(once + per_state * plain.solution.mdp.states)
            good = self._certified(draft)
        # A certificate refutes one tree, but the enumeration drops all that seem to act alike.
        self._unsure |= len(draft) > 1
        return None if good else blamed

    def _loses(self, sound: Evaluator, count: int) -> bool:
        """Whether the last exploration is proved to lose more than is allowed."""
        chain = sound.chain(count)
        if (losses := sound.finite_losses(chain)) is None:
            return True
        if chain.leave.min() < RAREST_EXIT:
            return False
        sums, errors = sound.sums_of(chain, losses, PRECISION, ELIMINATED)
        starts = sound.start_step
        finite = ~sound.reduced.endless[sound.seen.node[starts]] & (errors[starts] < np.inf)
        return bool((sums[starts] > sound.allowance + 2 * errors[starts])[finite].any())

    def _fewest_actions(self, sets: ActionSets, to_beat: int) -> None:
        going, plain = self._grant(ACTIONS_WORK, self._counter), self._plain
        everything = (1 << len(plain.selects)) - (1 << plain.first_action)

        def spend(cores: int) -> bool:
            self._counter.work += SET_WORK * cores
            return going()

        def grown(failing: int, others: list[int]) -> int:
            """With as many of the others as leave it failing."""
            if not others or not going():
                return failing
            if sets.fails(failing | sum(others)):
                return failing | sum(others)
            half = len(others) // 2
            return grown(grown(failing, others[:half]), others[half:]) if half else failing

        fewest = (self._by_actions + 1) // 2
        try:
            while self.nodes < to_beat and going():
                if (actions := hitting_set(self._cores, fewest, spend)) is None:
                    fewest += 1
                    self._by_actions = 2 * fewest - 1
                    self.nodes = max(self.nodes, self._by_actions)
                elif sets.fails(actions):
                    # The fallback goes first, then what is in many cores, so that this one differs.
                    others = sorted(
                        bits(everything & sets.widest & ~actions),
                        key=lambda bit: (bit > 1, -sum(bool(core & bit) for core in self._cores)),
                    )
                    self._cores.append(everything & ~sets.closure(grown(actions, others)))
                else:
                    break
        except OutOfBudgetError:
            return
