"""Names for the closed loop: the model's own, wherever both PRISM and Storm allow them."""

from collections.abc import Iterable

from dteps.language.expression import Expression, name
from dteps.language.model import Model
from dteps.language.names import identifier, is_identifier
from dteps.language.node import fold

_WORDS = (
    "A C E F G I P R S T U W X LRA Pmax Pmin Rmax Rmin Pmaxmax Pmaxmin Pminmax Pminmin Rmaxmax "
    "Rmaxmin Rminmax Rminmin atLeastOneOf atMostOneOf bool clock const csg ctmc ctmdp deadlock "
    "double dtmc endinit endinvariant endmodule endobservables endplayer endrewards endsystem "
    "exactlyOneOf filter formula func global init int invariant label lts ma mdp module multi "
    "nondeterministic observable observables of player pomdp popta prob probabilistic pta quantile "
    "rate rewards smg stochastic system"
)
_KEYWORDS = frozenset(_WORDS.split())


class Names:
    """Indexing gives the name in the file for a variable, constant, module or action."""

    def __init__(self, model: Model, memory: Iterable[str]) -> None:
        self._taken = {
            *_KEYWORDS,
            *model.names,
            *model.given,
            *model.labels,
            *model.rewards,
            *memory,
        }
        self._taken |= {text for c in model.commands for text in (c.module, c.label)}
        self._taken |= {kind.label for kind in model.synchronisations}
        self._spelt: dict[str, str] = {}
        self._done: dict[Expression, Expression] = {}

    def __getitem__(self, text: str) -> str:
        if text not in self._spelt:
            allowed = is_identifier(text) and text not in _KEYWORDS
            self._spelt[text] = text if allowed or not text else self.fresh(text)
            if text.startswith("_loc_"):  # Storm has such variables for its own automata
                self._spelt[text] = self.fresh(f"location{text[4:]}")
        return self._spelt[text]

    def fresh(self, wish: str) -> str:
        self._taken.add(text := identifier(wish, self._taken))
        return text

    def respelt(self, e: Expression) -> Expression:
        def part(e: Expression, operands: list[Expression]) -> Expression:
            return (
                name(self[e.value], e.type) if e.operator == "name" else e.with_operands(operands)
            )

        return fold(e, part, self._done)
