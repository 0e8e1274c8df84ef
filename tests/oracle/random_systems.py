"""Random `system ... endsystem` blocks, with only the parentheses they need."""

from tests.oracle.random_expressions import Term

INTERLEAVING, PARALLEL, SYNCHRONISATION, ATOM = range(4)


def random_system(rng, modules, labels, fresh):
    """Blocks that compose `modules`. They may rename any of `labels` to another or to `fresh`."""
    blocks = []

    def some_labels():
        return rng.sample(labels, rng.randint(1, min(2, len(labels))))

    def compose(names):
        if len(names) == 1:
            result = Term(names[0], ATOM)
        else:
            cut = rng.randint(1, len(names) - 1)
            result = join(compose(names[:cut]), compose(names[cut:]))
        while labels and rng.random() < 0.25:
            if rng.random() < 0.5:
                suffix = "/{" + ", ".join(some_labels()) + "}"
            else:
                pairs = [f"{old}<-{rng.choice([*labels, fresh])}" for old in some_labels()]
                suffix = "{" + ", ".join(pairs) + "}"
            result = Term(result.at(ATOM) + suffix, ATOM)
        if rng.random() < 0.05:
            name = f'"part{len(blocks)}"'
            blocks.append(f"system {name} {result} endsystem")
            result = Term(name, ATOM)
        return result

    def join(left, right):
        if labels and rng.random() < 0.4:
            shared = ", ".join(some_labels())
            return Term(f"{left.at(ATOM)} |[{shared}]| {right.at(ATOM)}", SYNCHRONISATION)
        if rng.random() < 0.5:
            return Term(f"{left.at(PARALLEL)} || {right.at(SYNCHRONISATION)}", PARALLEL)
        return Term(f"{left.at(SYNCHRONISATION)} ||| {right}", INTERLEAVING)

    main = compose(rng.sample(modules, len(modules)))
    return [*blocks, f"system {main} endsystem"]
