"""What dteps needs to know of a model's text, whichever language it is in."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from dteps.errors import UnsupportedError
from dteps.mdp.problem import Command

_KINDS = {
    "DTMC": "a DTMC, which has no choices for a tree to make; "
    "if its overlapping commands are meant as choices, change its type to mdp",
    "CTMC": "a CTMC; dteps needs a discrete-time model with choices, of type mdp",
    "CTMDP": "a CTMDP; dteps needs a discrete-time model, of type mdp",
    "MA": "a Markov automaton; dteps needs a discrete-time model, of type mdp",
    "POMDP": "a POMDP; a tree reads every variable, so if the controller may see them all, "
    "change the type to mdp and remove the observables",
    "SMG": "a stochastic game (smg); if one controller may make the choices of all players, "
    "change the type to mdp and remove the players",
    "PTA": "a timed automaton (pta); turn its clocks into integer variables, in an mdp",
}


def not_an_mdp(name: str, kind: str) -> UnsupportedError:
    what = _KINDS.get(kind.upper(), f"of type {kind.lower()}; dteps needs the type mdp")
    return UnsupportedError(f"{name} is {what}")


@dataclass(frozen=True)
class Declaration:
    """A state variable. Bounds are None for a Boolean, and where the model gives none."""

    name: str
    low: int | None
    high: int | None
    module: str | None
    family: str | None = None
    text: str = ""  # in PRISM, what follows the colon


@dataclass(frozen=True)
class Synchronisation:
    """A kind of choice: one enabled command from each party. A lone module is one party."""

    label: str
    parties: tuple[tuple[Command, ...], ...]

    @property
    def enabled(self) -> str:
        """Where the model offers such a choice, as a PRISM expression."""
        guards = (dict.fromkeys(f"({c.guard})" for c in party) for party in self.parties)
        return " & ".join(f"({' | '.join(party)})" for party in guards)


@dataclass(frozen=True)
class Description:
    """Expressions are PRISM text, in which constants keep their names."""

    variables: tuple[Declaration, ...]
    commands: Mapping[int, Command]  # by the number that Storm's choice origins use
    synchronisations: tuple[Synchronisation, ...]
    # Per command, a common denominator of its probabilities; None if they read the state.
    denominators: Mapping[int, int | None]
    constants: Mapping[str, str]  # the definitions of those that have one
    # What other names stand for: quoted labels, formulas, and the transient variables of JANI.
    definitions: Mapping[str, str]
    # Per reward structure, every amount that it can pay; None if not known.
    rewards: Mapping[str, tuple[str, ...] | None]
    initial: str  # what holds in the initial states, and only there
    properties: Mapping[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    declared: Any = None  # the model's text without comments, or its JSON as Storm was given it
