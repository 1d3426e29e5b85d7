"""A dict and a list that cannot be changed, for the inside of a model."""

from typing import Any, NoReturn

HOW_TO_CHANGE = 'Make another with load_model(model, {"key": value}), and start a new Simulation from that.'


def _refuse(*_arguments: Any, **_named: Any) -> NoReturn:
    raise TypeError(f"A Model is frozen. {HOW_TO_CHANGE}")


class FrozenDict(dict):
    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)


class FrozenList(list):
    __setitem__ = __delitem__ = __iadd__ = __imul__ = _refuse
    append = clear = extend = insert = pop = remove = reverse = sort = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenList, (list(self),)


def frozen(value: Any) -> Any:
    """The value, with a frozen copy in place of each dict and list in it."""
    if type(value) is dict:
        return FrozenDict({key: frozen(each) for key, each in value.items()})
    return FrozenList(map(frozen, value)) if type(value) is list else value
