"""An objective on the model, or on its product with a memory."""

from dataclasses import dataclass, replace

import numpy as np

from dteps.mdp.model import Objective
from dteps.mdp.problem import Origin, Problem
from dteps.problem.build import Built
from dteps.problem.product import NEVER, Product, carry
from dteps.support.arrays import Ints
from dteps.tree.memory import Memory


@dataclass(frozen=True, eq=False)
class Posed:
    product: Product
    objective: Objective
    memory: Memory | None = None
    others: tuple[Objective, ...] = ()  # those of the constraints

    @property
    def floor(self) -> Ints:
        """Closes exactly the states in which the path is over."""
        over = self.objective.goal | self.objective.avoid
        return np.where(over & (not self.others), NEVER, 0)

    def onto(self, product: Product) -> "Posed":
        """The same objectives on a product that extends this one."""
        objective, *others = (_carried(x, product) for x in (self.objective, *self.others))
        return Posed(product, objective, self.memory, tuple(others))

    def remembering(self, memory: Memory, built: Built) -> "Posed":
        """With another memory for trees to read. What the objective needs stays, but unseen."""
        posed = replace(self, product=replace(self.product, variables=()), memory=memory)
        for counter in memory.counters:
            posed = posed.onto(posed.product.with_counter(counter, built, posed.floor))
        if memory.automaton:
            product, _ = posed.product.with_automaton(memory.automaton, built, posed.floor)
            posed = posed.onto(product)
        return posed

    def plain(self, built: Built) -> bool:
        """Whether it is posed on the model itself."""
        return self.product.mdp is built.mdp

    def problem(self, built: Built) -> Problem:
        meanings = built.source.scope.meanings.values()
        formulas = tuple(meaning for meaning in meanings if meaning.operands)
        if self.plain(built):
            names = built.variables, built.origins, built.origin, built.source.constants
            return Problem(built.mdp, self.objective, *names, self.memory, formulas=formulas)
        product, loop = self.product, Origin("", ())
        origins = built.origins if loop in built.origins else (*built.origins, loop)
        origin = np.append(built.origin, np.int32(origins.index(loop)))[product.choice]
        own = (replace(v, values=v.values[product.state]) for v in built.variables)
        return Problem(
            product.mdp,
            self.objective,
            (*own, *product.variables),
            origins,
            origin,
            built.source.constants,
            self.memory,
            formulas=formulas,
        )


def _carried(old: Objective, product: Product) -> Objective:
    states, choices = product.parent, product.parent_choice
    return replace(
        old,
        goal=old.goal[states],
        avoid=old.avoid[states],
        reward=None if old.reward is None else carry(old.reward, choices),
        priority=None if old.priority is None else np.append(old.priority, np.int8(0))[choices],
    )
