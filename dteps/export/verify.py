"""Check, in fractions, that ../tree.json is within eps of optimal on the MDP in this folder.

    python -I -S verify.py

Exits 0, or 1 with the first condition that fails. It takes nothing on trust but that mdp.jsonl
and claim.json are your model and your property. The bounds and ranks may come from anywhere.

A path ends in a state marked "goal" or "avoid". Its value is, by the claim's kind,
  reach   1 if it ends in a goal, else 0
  parity  the same, or 1 if it never ends and the largest priority that recurs is even
  cost    the sum of its rewards if it ends, else infinity; only here can a reward be negative
  total   the sum of its rewards
So with the priorities of `priority_of`, a path that never ends has the top value, 1 or infinity,
if its largest recurring priority is even, and gains nothing in the end if that is odd. For all
four kinds, some best and some worst controller have neither memory nor dice.
"""

import json
import math
import operator
import re
import sys
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

INF = math.inf  # the only float: it is compared, but never computed with
Json = Any
Term = Callable[[dict], Any]


class Choice(NamedTuple):
    reward: Fraction
    priority: int
    branches: list[tuple[int, Fraction, Json]]  # successor, probability, the rewards counted
    label: str = ""
    commands: frozenset[str] = frozenset()


class State(NamedTuple):
    variables: list
    end: str | None
    choices: list[Choice]


def require(condition: object, otherwise: str) -> None:
    if not condition:
        raise ValueError(otherwise)


@cache
def number(text: str) -> Fraction:
    require(isinstance(text, str), f"the number {text} is not written as a string")
    return Fraction(text)


def exact(value: Json) -> Any:
    return value if isinstance(value, int) else number(value)


def lines(path: Path) -> Iterator[Json]:
    with path.open(encoding="utf-8") as file:
        yield from map(json.loads, file)


# The MDP


def priority_of(kind: str, reward: Fraction, written: int) -> int:
    require(type(written) is int, "a priority is not an integer")
    return {"reach": 1, "parity": written, "cost": 0, "total": 2 if reward else 1}[kind]


def read_mdp(path: Path, kind: str) -> tuple[Json, dict[int, State]]:
    rows, states = lines(path), {}
    head = next(rows)
    origins = {i: (label, frozenset(names)) for i, (label, names) in enumerate(head["origins"])}
    for s, (variables, end, written) in enumerate(rows):
        require(end in ("goal", "avoid") or (end is None and written), f"state {s} has no choice")
        choices = []
        for origin, amount, priority, outcomes in () if end else written:
            reward = number(amount) if kind in ("cost", "total") else number("0")
            branches = [(t, number(p), counted) for t, p, *counted in outcomes]
            require(reward >= 0 or kind == "cost", f"state {s} has a negative reward")
            require(all(p > 0 for _, p, _ in branches), f"state {s} has a probability <= 0")
            require(sum(p for _, p, _ in branches) == 1, f"state {s}: probabilities must sum to 1")
            priority = priority_of(kind, reward, priority)
            choices.append(Choice(reward, priority, branches, *origins[origin]))
        states[s] = State(variables, end, choices)
    require(head["initial"], "there is no initial state")
    return head, states


# Predicates, by PRISM's precedence

TOKEN = re.compile(r"\d*\.?\d+(?:[eE][-+]?\d+)?|\w+|<=>|=>|[<>!]=|\S")
LEVELS = [["?"], ["=>"], ["<=>"], ["|"], ["&"], ["!"], ["=", "!="], ["<", "<=", ">", ">="]]
LEVELS += [["+", "-"], ["*", "/"], ["^"]]
LEVEL = {symbol: level for level, symbols in enumerate(LEVELS) for symbol in symbols}
OPERATORS: dict[str, Callable[..., Any]] = {
    **{"<=>": operator.eq, "=": operator.eq, "!=": operator.ne, "!": operator.not_},
    **{"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge},
    **{"+": operator.add, "-": operator.sub, "*": operator.mul, "/": Fraction},
    **{"min": min, "max": max, "floor": math.floor, "ceil": math.ceil},
    "round": lambda a: math.floor(a + Fraction(1, 2)),
    "mod": lambda a, b: a % b if b > 0 else require(False, "mod needs a positive divisor"),
    "pow": lambda a, b: Fraction(a) ** int(b) if b == int(b) else require(False, "a root"),
}


def applied(symbol: str, *parts: Term) -> Term:
    """The connectives read only what they need, since the rest may divide by zero."""
    first, last = parts[0], parts[-1]
    lazy: dict[str, Term] = {
        "&": lambda v: first(v) and last(v),
        "|": lambda v: first(v) or last(v),
        "=>": lambda v: not first(v) or last(v),
        "?": lambda v: parts[1](v) if first(v) else last(v),
    }
    return lazy.get(symbol) or (lambda v: OPERATORS[symbol](*[part(v) for part in parts]))


@cache
def parse(text: str) -> Term:
    tokens = ["", *reversed(TOKEN.findall(text))]

    def before(closing: str, term: Term) -> Term:
        require(tokens.pop() == closing, f"cannot read the predicate {text!r}")
        return term

    def operand() -> Term:
        token = tokens.pop()
        if token == "(":
            return before(")", expression(0))
        if token == "!":
            return applied("!", expression(LEVEL["!"]))
        if token == "-":
            return applied("-", lambda _: 0, operand())
        if token.isalpha() and token in OPERATORS and tokens[-1] == "(":
            arguments: list[Term] = []
            while tokens[-1] == ("," if arguments else "("):
                tokens.pop()
                arguments.append(expression(0))
            return before(")", applied(token, *arguments))
        if token.isidentifier():
            return lambda values: token == "true" if token in ("true", "false") else values[token]
        value = int(token) if token.isdigit() else Fraction(token)
        return lambda _: value

    def expression(weakest: int) -> Term:
        left = operand()
        while tokens[-1] != "!" and LEVEL.get(symbol := tokens[-1], -1) >= weakest:
            tokens.pop()
            middle = [before(":", expression(0))] if symbol == "?" else []
            right = expression(LEVEL[symbol] + (symbol not in ("?", "=>", "^")))
            left = applied("pow" if symbol == "^" else symbol, left, *middle, right)
        return left

    return before("", expression(0))


def holds(predicate: str, values: dict) -> bool:
    require(isinstance(truth := parse(predicate)(values), bool), "a predicate is a number")
    return truth


# The tree


def selects(action: Json, choice: Choice) -> bool:
    [key] = action.keys() & {"label", "module", "commands"}
    if key == "commands":
        return any(choice.commands == set(item.split("+")) for item in action[key])
    if key == "module":
        return not choice.label and {c.rpartition("#")[0] for c in choice.commands} == {action[key]}
    return bool(choice.label) and choice.label == action[key]


def selected(tree: Json, values: dict, choices: list[Choice]) -> list[Choice]:
    node = tree["tree"]
    while "if" in node:
        node = node["then" if holds(node["if"], values) else "else"]
    name = node["action"]
    return [c for c in choices if name is not None and selects(tree["actions"][name], c)]


def lowered(counter: Json, count: int, counted: Json) -> int:
    cost = 1
    if "reward" in counter:
        cost = OPERATORS["round"](counter.get("scale", 1) * number(counted[0][counter["reward"]]))
    return max(counter.get("low", 0), count - cost)


def mixed(choices: list[Choice]) -> Choice:
    branches = [(t, p / len(choices), r) for c in choices for t, p, r in c.branches]
    reward = sum((c.reward for c in choices), Fraction(0)) / len(choices)
    return Choice(reward, max(c.priority for c in choices), branches)


def follow(tree: Json, head: Json, mdp: dict[int, State], fallback: str) -> dict[int, State]:
    """The states that the tree reaches, with the choices that it leaves. Runs its memory too."""
    memory = tree.get("memory") or {}
    counters, automaton = memory.get("counters", []), memory.get("automaton") or {}
    constants = {name: exact(value) for name, value in head["constants"].items()}
    waiting = [(s, 0, [counter["initial"] for counter in counters]) for s in head["initial"]]
    left: dict[int, State] = {}
    remembered: dict[int, tuple] = {}
    while waiting:
        s, location, counts = waiting.pop()
        variables, end, choices = mdp[s]
        if end or s == head["draw"]:  # the draw of the first state is not a step
            drawn = () if s in left else (t for c in choices for t, _, _ in c.branches)
            waiting += [(t, location, counts) for t in drawn]
            left[s] = mdp[s]
            continue
        values = constants | dict(zip(head["variables"], map(exact, variables), strict=True))
        edges = (edge for edge in automaton.get("edges", []) if edge["from"] == location)
        location = next((edge["to"] for edge in edges if holds(edge["if"], values)), location)
        known = remembered.setdefault(s, (location, counts))
        require(known == (location, counts), f"the tree's memory has two values in state {s}")
        if s in left:
            continue
        values |= {flag["name"]: location in flag["states"] for flag in automaton.get("flags", [])}
        values |= {counter["name"]: count for counter, count in zip(counters, counts, strict=True)}
        if len(choices) > 1:
            named = selected(tree, values, choices)
            require(named or fallback != "forbid", f"the tree needs the fallback in state {s}")
            choices = named or choices
        if len(choices) > 1 and fallback != "any":
            choices = [mixed(choices)]
        left[s] = State(variables, None, choices)
        for t, _, counted in (branch for choice in choices for branch in choice.branches):
            after = [lowered(c, n, counted) for c, n in zip(counters, counts, strict=True)]
            waiting.append((t, location, after))
    return left


# Bounds


def descends(rank: dict[int, Any], s: int, choice: Choice, may_stay: bool) -> bool:
    """Whether a successor has a lower rank or, if that is allowed, all have the same."""
    ranks = {rank[t] for t, _, _ in choice.branches}
    return min(ranks) < rank[s] or (may_stay and ranks == {rank[s]})


def bound(path: Path, mdp: dict[int, State], kind: str, upper: bool) -> dict[int, Any]:
    """The file's values x, once it is shown that no controller gets more (or less) than x."""
    top = INF if kind in ("cost", "total") else 1
    x: dict[int, Any] = {}
    ranks: dict[int, dict[str, int]] = {}
    for s, value, ranks[s] in lines(path):
        x[s] = INF if value == "inf" else number(value)
        require(0 <= x[s] <= top or kind == "cost", f"{path.name}: state {s} is out of range")
        require(
            all(type(r) is int for r in ranks[s].values()), f"{path.name}: a rank is no integer"
        )
    x |= {s: int(top == 1 and state.end == "goal") for s, state in mdp.items() if state.end}
    require(x.keys() >= mdp.keys(), f"{path.name} has no value for a state that is reached")
    steps = [(s, choice) for s, state in mdp.items() for choice in state.choices]

    # 0. No closed loop has a negative reward, so such rewards have a finite expected sum. In a
    # closed loop the states of least rank cannot descend, so all of the loop keeps to that rank.
    rank: dict[int, Any] = {s: -INF if mdp[s].end else ranks[s].get("negative", 0) for s in mdp}
    for s, choice in steps if any(choice.reward < 0 for _, choice in steps) else ():
        ok = descends(rank, s, choice, may_stay=choice.reward >= 0)
        require(ok, f"{path.name}: the rank for negative rewards does not fall in state {s}")

    # 1. No step improves on x, so x bounds what is gained on the way and in the end of a path.
    for s, choice in steps:
        endless = any(x[t] is INF for t, _, _ in choice.branches)
        q = INF if endless else sum((p * x[t] for t, p, _ in choice.branches), choice.reward)
        side = "above" if upper else "below"
        require(q <= x[s] if upper else q >= x[s], f"{path.name}: a choice is {side} state {s}")

    # 2. Where x < top no controller can circle with an even largest priority; for a lower bound,
    # where x > 0 none can with an odd one. As in 0, a closed loop of priorities up to d keeps to
    # one rank, and so never takes d.
    inside = {s for s, _ in steps if (x[s] < top if upper else x[s] > 0)}
    for d in {c.priority for s, c in steps if s in inside and (c.priority % 2 == 0) == upper}:
        rank = {s: ranks[s].get(str(d), 0) if s in inside else -INF for s in mdp}
        for s, choice in steps:
            if s in inside and choice.priority <= d:
                ok = descends(rank, s, choice, may_stay=choice.priority < d)
                require(ok, f"{path.name}: the rank for priority {d} does not fall in state {s}")

    # 3. Where a lower bound is infinite, every controller has a chance of staying among such
    # states for ever: it descends until it can only keep its rank. By 2, that is worth infinity.
    rank = {s: ranks[s].get("inf", 0) if x[s] is INF else INF for s in mdp}
    for s, choice in () if upper else steps:
        ok = x[s] is not INF or descends(rank, s, choice, may_stay=True)
        require(ok, f"{path.name}: the rank for infinity does not fall in state {s}")
    return x


# The claim


def meets(claim: Json, value: Any, best: Any) -> bool:
    """Both the tree's value and the optimum are somewhere from `value` to `best`."""
    if "threshold" in claim:
        relation, limit = claim["threshold"]
        require(relation[0] == (">" if rising(claim) else "<"), "the threshold faces the other way")
        return OPERATORS[relation](value, number(limit))
    if value == best or INF in (abs(value), abs(best)):
        return value == best
    unit = {"absolute": lambda _: 1, "relative": abs, "scaled": lambda x: max(1, abs(x))}
    corners = [best, *(x for x in (-1, 0, 1) if min(value, best) < x < max(value, best))]
    return all(
        abs(x - value) <= number(claim["eps"]) * unit[claim["tolerance"]](x) for x in corners
    )


def rising(claim: Json) -> bool:
    """Whether the user's property asks for a maximum."""
    return bool(claim["maximize"]) != bool(claim["negated"])


def shown(claim: Json, x: Any) -> Any:
    signed = -x if claim["negated"] else x
    return signed if x is INF else signed + number(claim["offset"])


def verify(folder: Path) -> list[str]:
    """What is proved. Raises an error if a condition fails, or if a file is malformed."""
    claim = json.loads((folder / "claim.json").read_bytes())
    tree = json.loads((folder.parent / "tree.json").read_bytes())
    kind, maximize, fallback = claim["kind"], bool(claim["maximize"]), claim["fallback"]
    require(fallback in ("uniform", "forbid", "any"), "the fallback is unknown")
    head, mdp = read_mdp(folder / "mdp.jsonl", kind)
    optimum = bound(folder / "optimum.jsonl", mdp, kind, upper=maximize)
    reached = follow(tree, head, mdp, fallback)
    own = bound(folder / "tree.jsonl", reached, kind, upper=not maximize)
    sides = ("at least", "at most") if rising(claim) else ("at most", "at least")
    facts = [f"The tree reaches {len(reached)} of {len(mdp)} states, with fallback={fallback}."]
    for s in head["initial"]:
        value, best = shown(claim, own[s]), shown(claim, optimum[s])
        fact = f"the tree's value is {sides[0]} {float(value):.15g}, the optimum {sides[1]} "
        facts.append(fact := f"In initial state {s}, {fact}{float(best):.15g} (rounded).")
        require(meets(claim, value, best), f"that is not what is claimed. {fact}")
    promise = f"is within eps = {claim['eps']} ({claim['tolerance']}) of optimal for"
    promise = "meets" if "threshold" in claim else promise
    return [*facts, f"Proved: in every initial state, the tree {promise} {claim['property']}"]


def main() -> int:
    sys.set_int_max_str_digits(0)
    sys.setrecursionlimit(10_000)
    try:
        facts = verify(Path(__file__).resolve().parent)
    except Exception as error:
        cause = error if type(error) is ValueError else f"a file is missing or malformed: {error!r}"
        print(f"Not proved: {cause}".encode("ascii", "backslashreplace").decode())
        return 1
    print("\n".join(facts).encode("ascii", "backslashreplace").decode())
    print("Trusted: that mdp.jsonl and claim.json are your model and your property.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
