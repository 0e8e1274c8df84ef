"""The released home of `parse`, which users' predicate families import."""

from dteps.language.expression import Expression, apply, conjunction, literal
from dteps.language.node import COMPARISONS
from dteps.language.parser import MAX_PREDICATE_NESTING as MAX_NESTING
from dteps.language.parser import parse

__all__ = ["COMPARISONS", "MAX_NESTING", "Expression", "apply", "conjunction", "literal", "parse"]
