"""Whether a formula is linear in some of its names."""

from collections.abc import Mapping

from metroreport.formula.syntax import Apply, Name, Node


def degree(node: Node, degrees: Mapping[str, int]) -> int:
    """0 for a constant, 1 for a linear function, and 2 for all else; as `degrees` has for names."""
    if not isinstance(node, Apply):
        return degrees.get(node.name, 0) if isinstance(node, Name) else 0
    parts = [degree(each, degrees) for each in node.arguments]
    if (
        node.operation in ("+", "-", "negative", "kelvin", "celsius")
        or (node.operation == "/" and not parts[1])
        or (node.operation == "if" and not parts[0])
    ):
        return max(parts)
    return min(2, sum(parts) if node.operation == "*" else 2 * max(parts))
