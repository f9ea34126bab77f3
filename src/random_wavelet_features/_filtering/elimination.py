"""An order in which to factor a Laplacian, and what that would cost.

A factorisation cannot be interrupted, and no library that installs from wheels tells
its cost beforehand. So the order is made here, by the approximate minimum degree rule
on the pattern alone. That counts the factor's entries as it goes, and gives up as soon
as they are sure to pass a budget.

Eliminating a node joins its neighbours into a *clique*, which is kept as a list and
named after the node. Each remaining node lists its cliques, then its other neighbours.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._support import jit
from .._support.types import Array

# A node with more neighbours than this times sqrt(N) goes last, and counts as joined to
# all: updating its list at each of them would take quadratic time.
_HUB = 10

# The fields of a node: the length of its list, and how many of those are cliques; its
# degree, and its neighbours in the queue of that degree; the last pivot that met it.
_LENGTH, _CLIQUES, _DEGREE, _BEFORE, _AFTER, _MET = range(6)
# The fields of a clique: where its members start, and their number, which is 0 once it
# is absorbed; how many lie outside the newest clique; the last pivot that met it.
_START, _SIZE, _OUTSIDE, _SEEN = range(4)
_GONE = np.iinfo(np.int32).max


class Prices(NamedTuple):
    """What each entry of the factor, multiplication, and step of this search costs."""

    entry: float
    multiplication: float
    step: float


@dataclass(frozen=True)
class Elimination:
    """An order of the nodes, and bounds for the Cholesky factor in that order."""

    order: Array
    entries: float  # below the diagonal
    multiplications: float


def eliminate(
    adjacency: Any, prices: Prices, budget: float, max_entries: float, *, compiled: bool
) -> Elimination | None:
    """Return a good order, or None if its factor would pass either limit."""
    indptr, n_nodes = adjacency.indptr, adjacency.shape[0]
    is_hub = np.diff(indptr) > _HUB * math.sqrt(n_nodes)
    lists = adjacency.indices.astype(np.int32)
    room = int(min(max_entries, budget / prices.entry, _GONE - n_nodes))
    # Untouched pages of the pool take no memory.
    pool = np.empty(max(min(room, n_nodes**2 // 2), 0) + n_nodes, np.int32)
    sequence, parents = np.full((2, n_nodes), -1, np.int32)
    search: Any = jit.on_demand(_search) if compiled else _search
    arrange = jit.on_demand(_depth_first) if compiled else _depth_first
    limits = *map(float, prices), float(budget), float(room)
    entries, products = search(indptr, lists, is_hub, pool, sequence, parents, *limits)
    if entries < 0:
        return None
    order = arrange(sequence[sequence >= 0], parents)
    hubs = np.flatnonzero(is_hub).astype(np.int32)
    return Elimination(np.concatenate([order, hubs]), entries, products)


def _search(
    indptr: Array,
    lists: Array,
    is_hub: Array,
    pool: Array,
    sequence: Array,
    parents: Array,
    entry_price: float,
    product_price: float,
    step_price: float,
    budget: float,
    max_entries: float,
) -> tuple[float, float]:
    """Fill ``sequence`` and the tree of ``parents``; return the two counts, or -1."""
    n_nodes, n_hubs = len(is_hub), int(is_hub.sum())
    nodes = np.full((n_nodes, 6), -1, np.int32)
    cliques = np.full((n_nodes, 4), -1, np.int32)
    queues = np.full(n_nodes + 1, -1, np.int32)

    def enqueue(node: int, degree: int) -> None:
        nodes[node, _DEGREE], nodes[node, _BEFORE] = degree, -1
        nodes[node, _AFTER] = queues[degree]
        if queues[degree] >= 0:
            nodes[queues[degree], _BEFORE] = node
        queues[degree] = node

    def dequeue(node: int) -> None:
        before, after = nodes[node, _BEFORE], nodes[node, _AFTER]
        if after >= 0:
            nodes[after, _BEFORE] = before
        if before >= 0:
            nodes[before, _AFTER] = after
        else:
            queues[nodes[node, _DEGREE]] = after

    degrees = 0  # of all that remain: each of their edges will be an entry
    for node in range(n_nodes - 1, -1, -1):
        end = start = int(indptr[node])
        for at in range(start, indptr[node + 1]):
            if lists[at] != node and not is_hub[lists[at]]:
                lists[end] = lists[at]
                end += 1
        nodes[node, _LENGTH], nodes[node, _CLIQUES] = end - start, 0
        if not is_hub[node]:
            enqueue(node, end - start)
            degrees += end - start

    entries, products, steps = n_hubs**2 / 2, n_hubs**3 / 3, 0
    n_left, n_done, least, filled = n_nodes - n_hubs, 0, 0, 0
    while n_left:
        to_come = degrees / 2
        cost = entry_price * (entries + to_come) + step_price * steps
        cost += product_price * (products + to_come**2 / n_left)
        if cost > budget or entries + to_come > max_entries:
            return -1.0, -1.0
        while queues[least] < 0:
            least += 1
        pivot = int(queues[least])
        dequeue(pivot)
        degrees -= int(nodes[pivot, _DEGREE])
        nodes[pivot, _MET] = _GONE

        # Gather the new clique, which absorbs those of the pivot.
        first, start = filled, int(indptr[pivot])
        middle = start + int(nodes[pivot, _CLIQUES])
        for at in range(start, middle):
            old = lists[at]
            begin = int(cliques[old, _START])
            for member in range(begin, begin + cliques[old, _SIZE]):
                node = pool[member]
                if nodes[node, _MET] < n_done:
                    nodes[node, _MET], pool[filled] = n_done, node
                    filled += 1
            cliques[old, _SIZE], parents[old] = 0, pivot
        for at in range(middle, start + nodes[pivot, _LENGTH]):
            node = lists[at]
            if nodes[node, _MET] < n_done:
                nodes[node, _MET], pool[filled] = n_done, node
                filled += 1
        stamp, size = n_done, filled - first

        # Count how much of each clique that touches it lies outside it.
        for member in range(first, filled):
            node = pool[member]
            dequeue(node)
            degrees -= int(nodes[node, _DEGREE])
            steps += int(nodes[node, _LENGTH])
            for at in range(indptr[node], indptr[node] + nodes[node, _CLIQUES]):
                old = lists[at]
                if cliques[old, _SEEN] != stamp:
                    cliques[old, _SEEN] = stamp
                    cliques[old, _OUTSIDE] = cliques[old, _SIZE]
                cliques[old, _OUTSIDE] -= 1

        # Shorten each member's list. One with nothing outside the clique goes with it.
        sequence[n_done], last = pivot, pivot
        n_done, kept = n_done + 1, first
        for member in range(first, filled):
            node, outside = pool[member], 0
            end = start = int(indptr[node])
            for at in range(start, start + nodes[node, _CLIQUES]):
                old = lists[at]
                if cliques[old, _OUTSIDE] > 0:
                    outside += int(cliques[old, _OUTSIDE])
                    lists[end] = old
                    end += 1
                elif cliques[old, _SIZE]:
                    cliques[old, _SIZE], parents[old] = 0, pivot
            middle = end
            for at in range(
                start + nodes[node, _CLIQUES], start + nodes[node, _LENGTH]
            ):
                if nodes[lists[at], _MET] < stamp:
                    lists[end] = lists[at]
                    end += 1
            if end == start:
                nodes[node, _MET], sequence[n_done] = _GONE, node
                parents[last], last = node, node
                n_done += 1
                continue
            # The list has lost the pivot or one of its cliques, so there is room.
            lists[end], lists[middle] = lists[middle], pivot
            nodes[node, _CLIQUES] = middle - start + 1
            nodes[node, _LENGTH] = end - start + 1
            nodes[node, _DEGREE] = min(nodes[node, _DEGREE], outside + end - middle)
            pool[kept] = node
            kept += 1
        for column in range(kept - first + n_hubs, size + n_hubs + 1):
            entries, products = entries + column, products + float(column) ** 2
        filled, n_left = kept, n_nodes - n_hubs - n_done
        for member in range(first, kept):
            node = pool[member]
            if last != pivot:  # the clique takes the name of the last node to go
                lists[indptr[node] + nodes[node, _CLIQUES] - 1] = last
            degree = min(int(nodes[node, _DEGREE]) + kept - first, n_left) - 1
            enqueue(node, degree)
            degrees, least = degrees + degree, min(least, degree)
        cliques[last, _START], cliques[last, _SIZE] = first, kept - first
    return entries, products


def _depth_first(sequence: Array, parents: Array) -> Array:
    """Put each subtree together: the factor is the same, and is read from the cache."""
    sizes = np.ones(len(parents), np.int32)
    for node in sequence:
        if parents[node] >= 0:
            sizes[parents[node]] += sizes[node]
    order, free = np.empty_like(sequence), np.empty_like(sizes)
    top = len(sequence)
    for node in sequence[::-1]:
        parent = parents[node]
        if parent < 0:
            end, top = top, top - sizes[node]
        else:
            end, free[parent] = free[parent], free[parent] - sizes[node]
        order[end - 1], free[node] = node, end - 1
    return order
