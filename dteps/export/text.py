"""The tree as if/else text."""

from dteps.tree.tree import Action, Leaf, Node, Split, Tree

UNIFORM = "(uniform)"


def rules(tree: Tree) -> str:
    """The rules, then a legend of the actions whose names do not say everything."""
    lines = []
    stack: list[tuple[Node, str, bool]] = [(tree.root, "", False)]
    while stack:
        node, indent, is_else = stack.pop()
        if isinstance(node, Leaf):
            lines.append(f"{indent}{'else: ' * is_else}{caption(tree, node)}")
            continue
        head = f"{indent}{'elif' if is_else else 'if'} {caption(tree, node)}:"
        stack.append((node.otherwise, indent, True))
        if isinstance(node.then, Leaf):
            lines.append(f"{head} {caption(tree, node.then)}")
        else:
            lines.append(head)
            stack.append((node.then, indent + "    ", False))
    entries = []
    for name, action in tree.actions.items():
        if action.label != name:
            entries += [f"{name}: {selector(action)}", *(f"    {x}" for x in action.description)]
    return "\n".join(map(printable, lines + [""] * bool(entries) + entries))


def caption(tree: Tree, node: Node) -> str:
    """What a node says to a reader."""
    if isinstance(node, Split):
        return node.predicate
    return UNIFORM if node.action is None else node.action


def selector(action: Action) -> str:
    """Which choices an action selects, in words."""
    if action.commands is not None:
        return f"command{'s' * (len(action.commands) != 1)} {', '.join(action.commands)}"
    if action.module is not None:
        return f"the unlabelled commands of {action.module}"
    return f"the label {action.label}"


def printable(text: str) -> str:
    """One line, with control characters spelled out."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
