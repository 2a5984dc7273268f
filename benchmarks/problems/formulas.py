"""SBML's formulas as functions of a mapping from names to numbers or arrays."""

import functools
import operator
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np


class Formula(NamedTuple):
    evaluate: Callable[[Mapping], float | np.ndarray]
    names: frozenset[str]  # that it reads


@functools.cache
def operations() -> dict[int, tuple[Callable | None, Callable | None]]:
    """For each kind of node, what it does to one operand and to two."""
    import libsbml

    return {
        libsbml.AST_PLUS: (operator.pos, operator.add),
        libsbml.AST_MINUS: (operator.neg, operator.sub),
        libsbml.AST_TIMES: (operator.pos, operator.mul),
        libsbml.AST_DIVIDE: (None, np.divide),
        libsbml.AST_POWER: (None, np.power),
        libsbml.AST_FUNCTION_POWER: (None, np.power),
        libsbml.AST_FUNCTION_ROOT: (np.sqrt, lambda degree, x: np.power(x, 1 / degree)),
        libsbml.AST_FUNCTION_EXP: (np.exp, None),
        libsbml.AST_FUNCTION_LN: (np.log, None),
        libsbml.AST_FUNCTION_LOG: (np.log10, lambda base, x: np.log(x) / np.log(base)),
    }


def from_tree(node) -> Formula:
    import libsbml

    if node.isNumber():
        number = node.getValue()
        return Formula(lambda values: number, frozenset())
    if node.isName():
        name = "time" if node.getType() == libsbml.AST_NAME_TIME else node.getName()
        return Formula(operator.itemgetter(name), frozenset([name]))
    operands = [from_tree(node.getChild(k)) for k in range(node.getNumChildren())]
    operation = operations().get(node.getType(), (None, None))[len(operands) > 1]
    if operation is None or not operands:
        raise NotImplementedError(f"cannot evaluate {libsbml.formulaToL3String(node)}")
    if len(operands) == 1:
        inner, names = operands[0]
        return Formula(lambda values: operation(inner(values)), names)

    def join(first: Formula, second: Formula) -> Formula:
        left, right = first.evaluate, second.evaluate
        return Formula(
            lambda values: operation(left(values), right(values)), first.names | second.names
        )

    return functools.reduce(join, operands)


def from_text(text: str) -> Formula:
    """In PEtab's notation, where log is the natural logarithm."""
    import libsbml

    settings = libsbml.L3ParserSettings()
    settings.setParseLog(libsbml.L3P_PARSE_LOG_AS_LN)
    if (tree := libsbml.parseL3FormulaWithSettings(text.replace("**", "^"), settings)) is None:
        raise ValueError(f"{text!r} is not a formula")
    return from_tree(tree)
