"""Exact inference in a network of binary nodes, as a junction tree of flat numpy tables.

The work is in proportion to the cells of the cliques, so it follows the tree width. Small
cliques are merged, since below a hundred cells a numpy call costs more than its arithmetic.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ..config.network import eliminate

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

MERGED_SIZE = 7  # variables
_TINY = 1e-300


@dataclass(frozen=True)
class Table:
    """P(node is true) for each state of its parents, the first parent being the slowest to change."""

    parents: tuple[str, ...]
    true: tuple[float, ...]


@dataclass
class _Clique:
    names: set[str]
    parent: "_Clique | None" = None
    order: list[str] = field(default_factory=list)  # those shared with the parent come first


@dataclass(frozen=True)
class _Step:
    potential: Floats  # (cells,)
    evidence: Indices  # (observed nodes,) columns of the evidence
    bits: Floats  # (observed nodes, cells)
    parent: int
    separator_cells: int
    from_parent: Indices  # (parent's cells,) the separator's cell for each
    by_separator: Indices  # the parent's cells, sorted by the separator's
    queried: Indices  # columns of the answer
    marginals: Floats  # (cells, queried nodes)


class JunctionTree:
    """P(queried | soft evidence on observed), for many sets of evidence at once."""

    def __init__(self, tables: Mapping[str, Table], observed: Sequence[str], queried: Sequence[str]) -> None:
        self._answers = len(queried)
        cliques = _cliques({name: table.parents for name, table in tables.items()})
        position = {id(clique): index for index, clique in enumerate(cliques)}
        homeless = dict(tables)
        unseen = {name: column for column, name in enumerate(observed)}
        unasked = dict(enumerate(queried))
        steps: list[_Step] = []
        for clique in reversed(cliques):  # roots first, so that most answers need no downward pass
            bits = _bits(clique.order)
            potential = np.ones(2 ** len(bits))
            for name in clique.order:
                if name in homeless and clique.names.issuperset(homeless[name].parents):
                    table = homeless.pop(name)
                    true = np.array(table.true)[_cell(bits, table.parents)]
                    potential *= np.where(bits[name], true, 1 - true)
            seen = [name for name in clique.order if name in unseen]
            asked = {column: name for column, name in unasked.items() if name in clique.names}
            unasked = {column: name for column, name in unasked.items() if column not in asked}
            above = clique.parent or clique
            shared = [name for name in clique.order if name in above.names] if clique.parent else []
            from_parent = _cell(_bits(above.order), shared)
            steps.append(
                _Step(
                    potential=potential,
                    evidence=np.array([unseen.pop(name) for name in seen], dtype=np.intp),
                    bits=_matrix(bits, seen),
                    parent=position[id(above)] if clique.parent else -1,
                    separator_cells=2 ** len(shared),
                    from_parent=from_parent,
                    by_separator=np.argsort(from_parent, kind="stable"),
                    queried=np.array(list(asked), dtype=np.intp),
                    marginals=_matrix(bits, list(asked.values())).T.copy(),
                )
            )
        self._steps = steps[::-1]
        needed: set[int] = set()
        for index, step in enumerate(self._steps):
            if step.queried.size or index in needed:
                needed |= {index, step.parent}
        self._downward = sorted(needed - {-1}, reverse=True)
        self.width = max(len(clique.names) for clique in cliques) - 1

    def posterior(self, log_ratios: Floats) -> Floats:
        """(sets, observed) log likelihood ratios, 0 for no evidence, to (sets, queried) probabilities."""
        sets = len(log_ratios)
        beliefs = [
            np.exp(log_ratios.take(step.evidence, 1) @ step.bits) * step.potential for step in self._steps
        ]
        for step, belief in zip(self._steps, beliefs, strict=True):
            # Each belief becomes P(clique | separator); the message is scaled so that none underflows.
            rows = belief.reshape(sets, step.separator_cells, -1)
            message = np.add.reduce(rows, 2)
            rows /= (message + _TINY)[:, :, None]
            if step.parent >= 0:
                message /= np.maximum.reduce(message, 1, keepdims=True)
                beliefs[step.parent] *= message.take(step.from_parent, 1)
        answer = np.empty((sets, self._answers))
        for index in self._downward:
            step, belief = self._steps[index], beliefs[index]
            if step.parent >= 0:
                above = (
                    beliefs[step.parent].take(step.by_separator, 1).reshape(sets, step.separator_cells, -1)
                )
                belief.reshape(sets, step.separator_cells, -1)[...] *= np.add.reduce(above, 2, keepdims=True)
            answer[:, step.queried] = belief @ step.marginals
        return answer


def _cliques(parents: Mapping[str, Sequence[str]]) -> list[_Clique]:
    """A junction forest, children before their parents."""
    order = list(eliminate(parents))
    rank = {name: index for index, (name, _) in enumerate(order)}
    home: dict[str, _Clique] = {}
    cliques: list[_Clique] = []
    for name, neighbours in reversed(order):
        above = home[min(neighbours, key=rank.__getitem__)] if neighbours else None
        if above and (len(above.names) < MERGED_SIZE or above.names == neighbours):
            above.names.add(name)
            home[name] = above
        else:
            home[name] = _Clique({name, *neighbours}, above)
            cliques.append(home[name])
    for clique in cliques:
        shared = clique.parent.names if clique.parent else set()
        clique.order = sorted(clique.names, key=lambda name: (name not in shared, rank[name]))
    return cliques[::-1]


def _bits(names: Sequence[str]) -> dict[str, Indices]:
    """Each variable's value in every cell of a table over `names`."""
    cells = np.arange(2 ** len(names))
    return {name: (cells >> shift) & 1 for shift, name in enumerate(reversed(names))}


def _cell(bits: Mapping[str, Indices], names: Sequence[str]) -> Indices:
    """For every cell, the matching cell of a table over just `names`."""
    cell = np.zeros(2 ** len(bits), dtype=np.intp)
    for name in names:
        cell = 2 * cell + bits[name]
    return cell


def _matrix(bits: Mapping[str, Indices], names: Sequence[str]) -> Floats:
    return np.array([bits[name] for name in names], dtype=np.float64).reshape(len(names), 2 ** len(bits))
