from dteps.tree.text import rules
from dteps.tree.tree import Action, Leaf, Split, Tree


def test_rules_and_legend():
    inner = Split("a", Leaf("up"), Leaf(None))
    root = Split("x <= 1", inner, Split("y = 2", Leaf("tick"), Leaf("\x1b[2J")))
    actions = {
        "up": Action(label="up", description=("m#1: [up] true -> true",)),
        "tick": Action(commands=("m#2", "m#3"), description=tuple("abcdefgh")),
        "\x1b[2J": Action(module="m"),
    }
    assert rules(Tree(root, actions)).splitlines() == [
        "if x <= 1:",
        "    if a: up",
        "    else: choose at random",
        "elif y = 2: tick",
        "else: \\x1b[2J",
        "",
        "tick: commands m#2, m#3",
        *(f"    {line}" for line in "abcdef"),
        "    and 2 more",
        "\\x1b[2J: the unlabelled commands of m",
    ]
