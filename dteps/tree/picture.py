"""The tree and its automaton as DOT, and as SVG by the Graphviz that pygraphviz bundles."""

import os
import re
import sys
import textwrap
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import cycle

from dteps.tree.memory import Automaton
from dteps.tree.structure import Leaf, Split, Structure
from dteps.tree.text import caption, printable

MAX_DRAWN = 500  # Graphviz needs most of a minute for 5000 nodes
WIDEST = 12  # leaves side by side; with more, the tree grows from left to right
_TINTS = ("#cfe3f7", "#fde0bd", "#cdebd3", "#f6d0dc", "#e0d7f3", "#f7f0b8", "#c8ecec", "#e6d9cc")
_STYLE = [
    '  node [shape=box, fontname="Helvetica", fontsize=12, height=0.3, color="#55606e"];',
    '  edge [fontname="Helvetica", fontsize=10, arrowsize=0.6, color="#55606e"];',
]


def tints(tree: Structure) -> dict[str | None, str]:
    """The colour of each action, and with None of the fallback."""
    return {None: "#eeeeee", **dict(zip(tree.actions, cycle(_TINTS)))}


def tree_dot(tree: Structure, notes: Mapping[int, str] = {}, limit: int | None = None) -> str:
    """`notes` has lines to add to nodes. Beyond `limit` nodes, subtrees become one box."""
    colours = tints(tree)
    sideways = len(tree.leaves) > WIDEST
    lines = ["digraph tree {", f"  rankdir={'LR' if sideways else 'TB'}; ordering=out;"]
    lines += ["  nodesep=0.15; ranksep=0.25;", *_STYLE]
    queue, drawn = deque([0]), 1
    while queue:
        node = tree.order[number := queue.popleft()]
        text, style, tint = caption(tree, node), "filled", "white"
        if isinstance(node, Leaf):
            style, tint = "filled,rounded", colours[node.action]
        elif limit is not None and drawn + 2 > limit:
            text, style = f"{tree.ends[number] - number} more nodes", "filled,dashed"
        label = _quoted(text, *notes.get(number, "").splitlines())
        lines.append(
            f'  {number} [id=node{number}, label={label}, style="{style}", fillcolor="{tint}"];'
        )
        if isinstance(node, Split) and "dashed" not in style:
            then, otherwise = number + 1, tree.ends[number + 1]
            lines.append(f'  {number} -> {then} [id=edge{then}, label=" yes"];')
            lines.append(
                f'  {number} -> {otherwise} [id=edge{otherwise}, label=" no", style=dashed];'
            )
            queue += [then, otherwise]
            drawn += 2
    return "\n".join([*lines, "}\n"])


def automaton_dot(automaton: Automaton) -> str:
    lines = [
        "digraph memory {",
        "  rankdir=LR;",
        *_STYLE,
        "  start [id=start, shape=point, height=0.1];",
    ]
    for state, words in enumerate(automaton.states):
        lines.append(f"  {state} [id=state{state}, label={_quoted(words)}, style=rounded];")
    lines.append("  start -> 0 [id=entry];")
    for index, edge in enumerate(automaton.edges):
        arrow = f"{edge.source} -> {edge.target}"
        lines.append(f"  {arrow} [id=update{index}, label={_quoted(edge.words)}];")
    return "\n".join([*lines, "}\n"])


def tree_svg(tree: Structure, notes: Mapping[int, str] = {}) -> str:
    return _render(tree_dot(tree, notes, MAX_DRAWN))


def automaton_svg(automaton: Automaton) -> str | None:
    """None if it has too many edges to draw."""
    return _render(automaton_dot(automaton)) if len(automaton.edges) <= MAX_DRAWN // 2 else None


def _quoted(*lines: str) -> str:
    """Graphviz reads backslashes and HTML entities inside labels, so both are escaped."""
    wrapped = [
        part
        for line in lines
        for part in textwrap.wrap(printable(line), 40, max_lines=12, break_on_hyphens=False)
    ]
    escapes = str.maketrans({"\\": "\\\\", '"': '\\"'})
    parts = (re.sub(r"&(?=\S)", "&amp;", part).translate(escapes) for part in wrapped)
    return '"' + "\\n".join(parts) + '"'


def _render(dot: str) -> str:
    """An <svg> element, which serves as a file and inside a page."""
    import pygraphviz

    with _silenced():
        svg = pygraphviz.AGraph(string=dot).draw(format="svg", prog="dot").decode()
    return re.sub(r"<!--.*?-->\n|<title>.*?</title>\n", "", svg[svg.index("<svg") :], flags=re.S)


@contextmanager
def _silenced() -> Iterator[None]:
    """The bundled Fontconfig complains on file descriptor 2 about newer system settings."""
    sys.stderr.flush()
    saved = os.dup(2)
    try:
        with open(os.devnull, "w") as sink:
            os.dup2(sink.fileno(), 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)
