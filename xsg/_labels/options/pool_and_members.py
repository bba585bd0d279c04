"""The options that name dimensions of series: `pool` and `members`."""

from collections.abc import Collection, Hashable
from typing import Any

from xsg._labels.errors import either, spell
from xsg._labels.options import limits


def read_pool(pool: Any, dims: Collection[Hashable], along: Collection[Hashable]) -> list[Hashable]:
    """The dimensions that `pool` names, among the `dims` of all the data, smoothed `along` some."""
    others = [dim for dim in dims if dim not in along]
    if pool is None or pool is ...:
        return [] if pool is None else others
    names = limits.listed("pool", pool)
    for name in names:
        if name not in others:
            raise ValueError(
                f"{spell('pool')} names {name!r}, but series can only be pooled over the "
                f"dimensions other than {next(iter(along))!r}. Pass some of {others}."
            )
    return list(dict.fromkeys(names))


def check_members(members: Any, dims: Collection[Hashable], own: Collection[Hashable]) -> None:
    """`dims` are those of all the data, and the times lie along its `own`."""
    others = [dim for dim in dims if dim not in own]
    if members is not None and not (isinstance(members, Hashable) and members in others):
        join = either("Join them along a new one with xarray.concat", "Join them along a new one")
        stack = either(" Several become one with data.stack(member=[...]).", "")
        raise ValueError(
            f"{spell(members=members)} is not one dimension whose series share their times. "
            f"{f'Pass one of {others}' if others else join}.{stack}"
        )
