"""A scene's objects, from the tables and lists that users type."""

from dataclasses import MISSING, fields
from typing import Any, TypeVar

from ..support.errors import InputError
from ..support.values import shown, table

_Part = TypeVar("_Part")


def keys_of(kind: Any) -> list[str]:
    """The names of a dataclass's fields."""
    return [field.name for field in fields(kind)]


def checked_table(kind: Any, name: str, given: Any) -> dict[str, Any]:
    """A table that has every key that the dataclass `kind` needs, and no other than its own."""
    values = table(name, given, keys_of(kind))
    for field in fields(kind):
        if field.default is MISSING and field.name not in values:
            raise InputError(f"{name} needs '{field.name}'")
    return values


def listed(name: str, given: Any, most: int, single: Any = dict) -> list[Any]:
    """The entries of a list. One of the type `single` stands for a list of itself."""
    given = [given] if isinstance(given, single) else given
    if isinstance(given, str) or not hasattr(given, "__len__") or not getattr(given, "ndim", 1):
        raise InputError(f"{name} must be a list of tables, written [[{name}]], not {shown(given)}")
    if len(given) > most:
        raise InputError(f"{len(given)} entries of {name} are over the limit of {most}")
    return list(given)


def built(kind: type[_Part], name: str, given: Any, most: int) -> tuple[_Part, ...]:
    """Objects from objects, from tables, or from bare values of their first key."""
    parts = []
    for number, item in enumerate(listed(name, given, most, (dict, kind))):
        if not isinstance(item, kind):
            item = item if isinstance(item, dict) else {keys_of(kind)[0]: item}
            values = checked_table(kind, f"{name} {number}", item)
            try:
                item = kind(**values)
            except InputError as error:
                raise InputError(f"{name} {number}: {error}") from None
        parts.append(item)
    return tuple(parts)
