"""The tree as if/else text, and the words that all exports share."""

from collections.abc import Mapping, Sequence
from typing import Any

from dteps.tree.signature import output_text, set_text
from dteps.tree.structure import Action, Leaf, Node, Split, Structure

UNIFORM = "(uniform)"  # the action of a row in dataset.csv that may be left to chance
OPEN_LEAF = {"uniform": "choose at random", "any": "choose any"}  # by the tree's fallback
LEGEND_LINES = 6  # per action; the tree file and the report have them all


def rules(tree: Structure, notes: Mapping[int, str] = {}) -> str:
    """The rules, then a legend of the counters and of the actions that are not plain labels.

    `notes` has a remark for some leaves, by their number among the nodes.
    """
    legend = []
    for name, action in tree.actions.items():
        if not _speaks_for_itself(name, action):
            lines = list(action.description[:LEGEND_LINES])
            if hidden := len(action.description) - len(lines):
                lines.append(f"and {hidden} more")
            meaning = "" if name == selector(action) else f" {selector(action)}"
            legend += [f"{name}:{meaning}", *(f"    {line}" for line in lines)]
    if tree.signature is not None:
        legend += tree.signature.legend(tree.names)
    if tree.memory is not None:
        legend += [f"{counter.name}: {counter.meaning}" for counter in tree.memory.counters]
    body = [line for line, _ in rule_lines(tree, notes)]
    return "\n".join(map(printable, body + [""] * bool(legend) + legend))


def _speaks_for_itself(name: str, action: Action) -> bool:
    if action.values is None:
        return name == action.label
    return name in (selector(action), set_text(action.values)) and not action.description


def rule_lines(tree: Structure, notes: Mapping[int, str] = {}) -> list[tuple[str, int]]:
    """Each line of the rules, with the number of the first node that it shows."""

    def said(number: int) -> str:
        return caption(tree, tree.order[number]) + (
            f"  [{notes[number]}]" if number in notes else ""
        )

    lines = []
    stack = [(0, "", False)]
    while stack:
        number, indent, is_else = stack.pop()
        text = said(number)
        if isinstance(tree.order[number], Leaf):
            lines.append((f"{indent}{'else: ' * is_else}{text}", number))
            continue
        head = f"{indent}{'elif' if is_else else 'if'} {f'({text})' if ':' in text else text}:"
        stack.append((tree.ends[number + 1], indent, True))
        if isinstance(tree.order[number + 1], Leaf):
            lines.append((f"{head} {said(number + 1)}", number))
        else:
            lines.append((head, number))
            stack.append((number + 1, indent + "    ", False))
    return lines


def caption(tree: Structure, node: Node) -> str:
    """What a node says to a reader."""
    if isinstance(node, Split):
        speaker, words = tree.memory or tree.signature, tree.about.get("words")
        text = str(
            words.get(node.predicate, node.predicate) if type(words) is dict else node.predicate
        )
        return speaker.words(text) if speaker else text
    return OPEN_LEAF[tree.fallback] if node.action is None else node.action


def selector(action: Action) -> str:
    """Which choices an action selects, in words."""
    if action.values is not None:
        return set_text(action.values) if len(action.values) > 1 else output_text(action.values[0])
    if action.commands is not None:
        shown = ", ".join(action.commands[:LEGEND_LINES])
        hidden = len(action.commands[LEGEND_LINES:])
        more = f" and {hidden} more" if hidden else ""
        return f"command{'s' * (len(action.commands) != 1)} {shown}{more}"
    if action.module is not None:
        return f"the unlabelled commands of {action.module}"
    return f"the label {action.label}"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def percent(share: float) -> str:
    """Only nothing reads 0%, and only all reads 100%."""
    if 0 < share < 0.001 or 0.999 < share < 1 - 1e-12:
        return "<0.1%" if share < 0.5 else ">99.9%"
    return f"{round(100 * share, 1):g}%"


def valuation(values: Mapping[str, Any]) -> str:
    """Such as `x=1 done=false`."""
    return " ".join(f"{name}={str(value).lower()}" for name, value in values.items())


def table(rows: Sequence[Sequence[object]]) -> str:
    """Rows in aligned columns."""
    cells = [[printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def printable(text: str) -> str:
    """One line, with control characters spelled out."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
