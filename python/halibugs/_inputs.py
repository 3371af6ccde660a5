"""A model's text, data and initial values, made ready for a request."""

from __future__ import annotations

import numbers
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any, Union

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ._request import HalibugsError, warn

Array = NDArray[np.float64]
File = Union[str, "os.PathLike[str]"]
Arrays = Union[Mapping[str, Any], pd.DataFrame]
Data = Union[Arrays, File, Sequence[File], None]
Inits = Union[Arrays, File, Sequence[Arrays], Sequence[File], None]

NAME = r"[^\W\d_][\w.]*"


def _is_file(value: object) -> bool:
    return isinstance(value, (str, os.PathLike))


def names(value: str | Iterable[str] | None) -> list[str] | None:
    return None if value is None else [value] if isinstance(value, str) else [str(name) for name in value]


def _unmasked(value: Any) -> Any:
    """numpy ignores the masks of arrays that are deep in a list, and would take the values under them."""
    if isinstance(value, (list, tuple)):
        return [_unmasked(part) for part in value]
    if isinstance(value, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(value), np.nan, value.data) if value.dtype.kind in "biufO" else value
    # Asked for one type, pandas turns a missing category among integers into the least integer.
    return value.astype(object).to_numpy() if isinstance(value, pd.DataFrame) else value


def _numbers(value: Any) -> Array | None:
    """None unless it is a rectangular array of numbers. None, NaN, NA and masked cells are missing values."""
    try:
        array = np.asarray(_unmasked(value))
    except ValueError:
        return None
    if array.dtype == object:
        cells = [np.nan if cell is None or cell is pd.NA else cell for cell in array.flat]
        is_numeric = all(isinstance(cell, (numbers.Real, np.bool_, Decimal)) for cell in cells)
        return np.array(cells, dtype=float).reshape(array.shape) if is_numeric else None
    return array.astype(float) if array.dtype.kind in "biuf" else None


def _arrays(given: Arrays, prefix: str, role: str, used: set[str]) -> dict[str, object]:
    """Numbers that the model does not name are kept, since the program can tell which name was meant."""
    if not isinstance(given, (Mapping, pd.DataFrame)):
        raise TypeError(f"the {role} must be a dict of arrays, a data frame or files, not {type(given).__name__}")
    fields: dict[str, object] = {}
    for name, value in given.items():
        array = _numbers(value)
        if f"{prefix}{name}" in fields:
            raise HalibugsError(f"`{name}` is given twice in the {role}")
        if value is None or array is not None and array.size == 0:
            warn(f"`{name}` in the {role} is empty, and is left out")
        elif array is not None and re.fullmatch(NAME, str(name)):
            fields[f"{prefix}{name}"] = array
        elif name in used:
            hint = "code categories as 1, 2, ..., and pad short rows with NaN"
            raise HalibugsError(f"`{name}` in the {role} is not a rectangular array of numbers\n  hint: {hint}")
        else:
            warn(f"the model never uses `{name}` from the {role}")
    return fields


def path_of(file: File) -> str:
    return os.path.expanduser(file)


def _files(given: Any) -> list[str] | None:
    files = [given] if _is_file(given) else given
    return [path_of(file) for file in files] if isinstance(files, Sequence) and all(map(_is_file, files)) else None


def input_fields(model: File, data: Data, inits: Inits, chains: int) -> dict[str, object]:
    fields: dict[str, object]
    if isinstance(model, str) and "{" in model and not os.path.isfile(model):
        text, fields = model, {"model": model.encode()}
    else:
        file = path_of(model)
        text = Path(file).read_text("utf-8", "replace") if os.path.isfile(file) else ""
        fields = {"model-file": file}
    used = set(re.findall(NAME, re.sub("#.*", "", text)))
    fields["data-files"], fields["inits-files"] = _files(data), _files(inits)
    if data is not None and fields["data-files"] is None:
        fields.update(_arrays(data, "data/", "data", used))  # type: ignore[arg-type]
    if inits is not None and fields["inits-files"] is None:
        sets: Sequence[Any] = inits if isinstance(inits, Sequence) else [inits] * chains
        fields["inits"] = len(sets)
        for chain, values in enumerate(sets, 1):
            fields.update(_arrays(values, f"inits/{chain}/", "initial values", used))
    return fields
