"""The variables of a MATLAB v7.3 file, which is HDF5, in the same form as `mat5.load` gives."""

from pathlib import Path
from typing import Any

import numpy as np

from evokebase_analysis.errors import InputError
from evokebase_analysis.io.limits import IN_MEMORY_BYTES
from evokebase_analysis.io.mat5 import DEEPEST, too_large
from evokebase_analysis.io.problems import EXPORT_AGAIN

_OBJECT_BYTES = 2000
"""What each object is charged against the limit, so that references which loop come to an end."""


def load(path: Path) -> dict[str, Any]:
    import h5py

    budget = IN_MEMORY_BYTES

    def members(group: Any) -> dict[str, Any]:
        # Links and external storage would reach into other files.
        names = (name for name in group if not name.startswith("#"))
        return {name: group[name] for name in names if isinstance(group.get(name, getlink=True), h5py.HardLink)}

    def convert(node: Any, depth: int) -> Any:
        nonlocal budget
        budget -= _OBJECT_BYTES + (node.nbytes if isinstance(node, h5py.Dataset) else 0)
        if budget < 0:
            raise too_large()
        if depth > DEEPEST or node.attrs.get("MATLAB_empty"):
            return None
        if isinstance(node, h5py.Group):
            children = members(node)
            fields = {name: convert(child, depth + 1) for name, child in children.items()}
            # In a struct array each field is a bare list of references, one for each element.
            if fields and all(
                isinstance(fields[n], list) and "MATLAB_class" not in c.attrs for n, c in children.items()
            ):
                return [dict(zip(fields, values, strict=True)) for values in zip(*fields.values(), strict=True)]
            return fields
        if node.external or node.is_virtual:
            return None
        if h5py.check_ref_dtype(node.dtype):
            return [convert(node.file[reference], depth + 1) for reference in node[()].ravel()]
        family = node.attrs.get("MATLAB_class")
        if node.dtype.kind not in "iuf" or family in (b"logical", "logical"):
            return None
        values = np.asarray(node[()]).T
        if family in (b"char", "char"):
            rows = [row.astype("<u2").tobytes().decode("utf-16-le", "replace").strip() for row in np.atleast_2d(values)]
            return rows[0] if len(rows) == 1 else rows
        return values

    try:
        with h5py.File(path, "r") as file:
            return {name: convert(node, 0) for name, node in members(file).items()}
    except (TypeError, AttributeError) as error:
        raise InputError("The file is damaged", remedy=EXPORT_AGAIN) from error
