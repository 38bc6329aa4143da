"""Lookup tables of a map: built on first use, shared by its users, and freed with it."""

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar
from weakref import WeakKeyDictionary

from pf_adaptive.localization.maps.grid import GridMap

_Table = TypeVar("_Table")
_Key = ParamSpec("_Key")

_KEPT_PER_KIND = 4


def per_map(
    build: Callable[Concatenate[GridMap, _Key], _Table],
) -> Callable[Concatenate[GridMap, _Key], _Table]:
    """Cache the last few results of ``build`` for each map. A table must not refer to its map."""
    by_map: WeakKeyDictionary[GridMap, dict[Hashable, Any]] = WeakKeyDictionary()

    @wraps(build)
    def cached(grid_map: GridMap, /, *key: _Key.args, **named: _Key.kwargs) -> _Table:
        tables = by_map.get(grid_map) or by_map.setdefault(grid_map, {})
        whole_key = (*key, *named.items())
        table: _Table | None = tables.get(whole_key)
        if table is None:
            table = tables[whole_key] = build(grid_map, *key, **named)
            for oldest in list(tables)[:-_KEPT_PER_KIND]:
                tables.pop(oldest, None)
        return table

    return cached
