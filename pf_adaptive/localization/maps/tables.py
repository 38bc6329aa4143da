"""Lookup tables of a map: built on first use, shared by its users, and freed with it."""

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar
from weakref import finalize

from pf_adaptive.localization.maps.grid import GridMap

_Table = TypeVar("_Table")
_Key = ParamSpec("_Key")

_KEPT_PER_KIND = 4


def per_map(
    build: Callable[Concatenate[GridMap, _Key], _Table],
) -> Callable[Concatenate[GridMap, _Key], _Table]:
    """Cache the last few results of ``build`` for each map. A table must not refer to its map."""
    # By identity, since a WeakKeyDictionary takes several times as long to ask.
    by_map: dict[int, dict[Hashable, Any]] = {}

    @wraps(build)
    def cached(grid_map: GridMap, /, *key: _Key.args, **named: _Key.kwargs) -> _Table:
        tables = by_map.get(id(grid_map))
        if tables is None:
            tables = by_map.setdefault(id(grid_map), {})
            finalize(grid_map, by_map.pop, id(grid_map), None)
        whole_key = (*key, *named.items()) if named else key
        table: _Table | None = tables.get(whole_key)
        if table is None:
            table = tables[whole_key] = build(grid_map, *key, **named)
            for oldest in list(tables)[:-_KEPT_PER_KIND]:
                tables.pop(oldest, None)
        return table

    return cached
