"""The tree as users hold it: a structure that can be saved, loaded, printed and drawn."""

import os
from pathlib import Path

from dteps.errors import InputError
from dteps.support.files import read_text, write_atomically
from dteps.tree import file
from dteps.tree.picture import tree_svg
from dteps.tree.structure import Action, Leaf, Node, Split, Structure, preorder
from dteps.tree.text import rules

__all__ = ["Action", "Leaf", "Node", "Split", "Tree", "preorder"]


class Tree(Structure):
    """A controller. It picks uniformly among the available choices that its leaf selects, or
    among all available choices if the leaf selects none.
    """

    def dumps(self) -> str:
        """The text of the tree file."""
        return file.dumps(self)

    @staticmethod
    def loads(text: str) -> "Tree":
        """Read the text of a tree file."""
        return file.loads(text, Tree)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the tree file."""
        write_atomically(Path(path), self.dumps())

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Tree":
        """Read a tree file, in any common encoding."""
        text = read_text(Path(path))
        try:
            return Tree.loads(text)
        except InputError as error:
            raise type(error)(f"{path}: {error}") from None

    def __repr__(self) -> str:
        return f"<Tree: {self.nodes} nodes, depth {self.depth}>"

    def __str__(self) -> str:
        return rules(self)

    def _repr_svg_(self) -> str:
        """How a notebook draws it."""
        return tree_svg(self)
