"""Arguments of a block that can be changed while it runs."""

import sys
import threading
from collections.abc import Callable
from inspect import Parameter, Signature
from typing import Any

from ..support.errors import InputError

Commit = Callable[[], None]
_setting = threading.RLock()


class Live:
    """A block with setters. It keeps their arguments in `_arguments`, and gives `_prepared`."""

    _arguments: dict[str, Any]

    def _prepared(self, given: dict[str, Any]) -> Commit:
        """Check all the arguments and make what they need. The result puts that in use."""
        raise NotImplementedError

    def _changed(self, changes: dict[str, Any]) -> Commit:
        """As `_prepared`, for those of the changes that are this block's."""
        ours = {key: value for key, value in changes.items() if key in self._arguments}
        given = self._arguments | ours
        prepared = self._prepared(given) if ours else lambda: None

        def commit() -> None:
            prepared()
            self._arguments = given

        return commit

    def _begin_with(self, **given: Any) -> None:
        self._arguments = given
        self._prepared(given)()


def setter(name: str) -> Callable[..., None]:
    """The method that changes one argument, and takes it under the same name."""
    signature = Signature(
        [Parameter(key, Parameter.POSITIONAL_OR_KEYWORD) for key in ("self", name)]
    )

    def change(*arguments: Any, **named: Any) -> None:
        self, value = signature.bind(*arguments, **named).args
        # An exception in a slider's callback would end the whole program.
        try:
            with _setting:
                self._changed({name: value})()
        except (InputError, OSError) as error:
            block = type(self).__name__
            print(f"warning: {block}: {error}; its {name} stays as it was", file=sys.stderr)

    vars(change)["__signature__"] = signature
    change.__name__ = change.__qualname__ = f"set_{name}"
    change.__doc__ = f"Change `{name}` while running, from any thread. A bad value is refused."
    return change
