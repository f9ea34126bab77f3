"""Objects of other libraries, recognised without importing those libraries."""

import sys
from operator import methodcaller
from typing import Any

from scipy import sparse

# How to convert the graphs that are not read, by package and class name.
_CONVERSIONS = {
    ("rustworkx", "PyGraph PyDiGraph"): (
        "Graph.from_edges(g.weighted_edge_list(), nodes=g.node_indices()), or with "
        "g.edge_list() if its edges hold no weights"
    ),
    ("networkit", "Graph"): (
        "Graph.from_edges(g.iterEdgesWeights(), nodes=g.iterNodes())"
    ),
    ("libpysal", "W WSP"): "Graph(g.sparse, nodes=g.id_order)",
    ("libpysal", "Graph"): "Graph(g.sparse, nodes=g.unique_ids)",
    ("graph_tool", "Graph"): "Graph(graph_tool.spectral.adjacency(g))",
    ("torch_geometric", "Data"): (
        "Graph.from_edges(g.edge_index.T, weight=g.edge_weight, "
        "nodes=range(g.num_nodes))"
    ),
}


def _class(module: str, name: str) -> Any:
    """Return ``module.name``; before its import, a tuple that nothing matches."""
    return getattr(sys.modules.get(module), name, ())


def is_instance(data: object, module: str, name: str) -> bool:
    """Tell whether ``data`` is a ``module.name``; it cannot be before the import."""
    return isinstance(data, _class(module, name))


def is_tensor(data: object) -> bool:
    """Tell whether ``data`` is a PyTorch tensor."""
    return is_instance(data, "torch", "Tensor")


def from_tensor(tensor: Any) -> Any:
    """Return a PyTorch tensor as a NumPy array or, if it is sparse, a SciPy one."""
    torch = sys.modules["torch"]
    tensor = tensor.detach().cpu()
    if tensor.layout == torch.strided:
        # NumPy has no bfloat16.
        return (tensor.double() if tensor.dtype == torch.bfloat16 else tensor).numpy()
    entries = tensor.to_sparse_coo()
    if entries.ndim != 2 or entries.dense_dim():
        raise ValueError(
            "A sparse tensor must have two sparse dimensions and no others; got shape "
            f"{tuple(tensor.shape)}. Select one matrix, or call to_dense()."
        )
    if entries.dtype != torch.float32 and not entries.is_complex():
        entries = entries.double()  # so that repeats cannot overflow
    entries = entries.coalesce()
    parts = (entries.values().numpy(), tuple(entries.indices().numpy()))
    return sparse.coo_array(parts, shape=tuple(entries.shape))


def unwrap_scalars(cells: list[Any]) -> list[Any]:
    """Replace PyTorch and PyArrow scalars, which are poor keys, by their values."""
    tensor, scalar = _class("torch", "Tensor"), _class("pyarrow", "Scalar")
    readers = {
        kind: methodcaller("tolist" if issubclass(kind, tensor) else "as_py")
        for kind in set(map(type, cells))
        if issubclass(kind, (tensor, scalar))
    }
    if not readers:
        return cells
    return [readers[type(c)](c) if type(c) in readers else c for c in cells]


def refuse_unread_graph(data: object) -> None:
    """Say how to convert a graph of a library that is not read."""
    for kind in type(data).__mro__:
        for (package, names), conversion in _CONVERSIONS.items():
            if kind.__module__.split(".")[0] == package and (
                kind.__name__ in names.split()
            ):
                raise TypeError(
                    f"A {package} graph is not read directly. Convert the graph g "
                    f"with {conversion}."
                )
