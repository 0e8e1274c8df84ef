"""How modules are composed: the terms of `system ... endsystem`.

A term is ("module", name), ("system", name), ("||", left, right), ("sync", left, right, labels) or
("rename", term, {old: new}). Interleaving synchronises on no label, and hiding renames to "".
"""

from functools import reduce


def parse_system(parser):
    """In PRISM's grammar `a ||| b || c` is `a ||| (b || c)`, and `a || b ||| c` is an error."""
    term = parse_synchronisation(parser)
    if accept_bars(parser, 3):
        return ("sync", term, parse_system(parser), set())
    while accept_bars(parser, 2):
        term = ("||", term, parse_synchronisation(parser))
    return term


def accept_bars(parser, count):
    found = all(parser.peek(ahead) == "|" for ahead in range(count))
    if found:
        parser.position += count
    return found


def parse_synchronisation(parser):
    left = parse_renaming(parser)
    if (parser.peek(), parser.peek(1)) != ("|", "["):
        return left
    parser.position += 2
    labels = set(parser.separated(parser.name))
    parser.expect("]")
    parser.expect("|")
    return ("sync", left, parse_renaming(parser), labels)


def parse_renaming(parser):
    def pair():
        old = parser.name()
        parser.expect("<-")
        return old, parser.name()

    if parser.accept("("):
        term = parse_system(parser)
        parser.expect(")")
    elif name := parser.quoted():
        term = ("system", name)
    else:
        term = ("module", parser.name())
    while parser.peek() in ("/", "{"):
        rule = (lambda: (parser.name(), "")) if parser.accept("/") else pair
        parser.expect("{")
        term = ("rename", term, dict(parser.separated(rule)))
        parser.expect("}")
    return term


def main_system(model):
    """The system without a name, or else the first one, or else all modules in parallel."""
    if model.systems:
        return model.systems.get(None) or next(iter(model.systems.values()))
    return reduce(lambda a, b: ("||", a, b), [("module", name) for name in model.modules])


def compose(model, term):
    """The alphabet of `term`, and each (label, commands) that it can do where the guards hold."""
    match term:
        case ("module", name):
            commands = model.modules[name].commands
            return {c.label for c in commands} - {""}, [(c.label, [c]) for c in commands]
        case ("system", name):
            return compose(model, model.systems[name])
        case ("rename", inner, names):
            alphabet, steps = compose(model, inner)
            steps = [(names.get(label, label), commands) for label, commands in steps]
            return {names.get(label, label) for label in alphabet} - {""}, steps
    left_alphabet, left = compose(model, term[1])
    right_alphabet, right = compose(model, term[2])
    shared = left_alphabet & right_alphabet if term[0] == "||" else term[3]
    alone = [(label, commands) for label, commands in left + right if label not in shared]
    joint = [(a, c + d) for a, c in left for b, d in right if a == b and a in shared]
    return left_alphabet | right_alphabet, alone + joint
