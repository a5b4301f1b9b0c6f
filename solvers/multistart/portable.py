"""A user's function on its way to a worker, and its exception on the way back."""

import contextlib
import pickle
import secrets
import sys
import traceback
from collections.abc import Callable, Iterator
from typing import Any, Self

import cloudpickle

from supplynet.instances.errors import InputError

_IN_THIS_PROCESS: dict[str, Callable[..., Any]] = {}  # a forked worker inherits them, whatever they hold


class UsersError(Exception):
    """Carries an exception of a user's function, which ends the run and is not a failure of one start."""

    def __init__(self, error: BaseException) -> None:
        super().__init__(error)
        self.error = error

    def __reduce__(self) -> tuple:
        """A traceback cannot be sent, so its text goes with the exception as a note."""
        error = self.error
        frames = "".join(traceback.format_tb(error.__traceback__)).rstrip()
        try:
            copy = pickle.loads(cloudpickle.dumps(error))
        except Exception:  # an exception may hold anything, and may need arguments that it does not keep
            copy = RuntimeError(f"{type(error).__name__}: {error}")
        copy.add_note(f"It was raised on a worker, at:\n{frames}")
        return _users_error_from, (cloudpickle.dumps(copy),)


def _users_error_from(payload: bytes) -> UsersError:
    return UsersError(pickle.loads(payload))


def _pickled(function: Callable[..., Any]) -> bytes | str:
    """With the code of its own module if that can be done, since a cluster may lack it. Otherwise, why not."""
    module = sys.modules.get(getattr(function, "__module__", None) or "")
    is_new = module is not None and module.__name__ not in cloudpickle.list_registry_pickle_by_value()
    if is_new and not module.__name__.startswith("supplynet"):  # type: ignore[union-attr]
        with contextlib.suppress(Exception):
            cloudpickle.register_pickle_by_value(module)
            try:
                return cloudpickle.dumps(function)
            finally:
                cloudpickle.unregister_pickle_by_value(module)
    try:
        return cloudpickle.dumps(function)
    except Exception as error:  # a function may hold anything
        return str(error)


class Portable:
    """Any function, a lambda or a closure too, that can be part of a task within a `with` block.

    What is pickled here is the caller's own function, and never anything that was read from a file.
    """

    def __init__(self, function: Callable[..., Any], role: str) -> None:
        self._function: Callable[..., Any] | None = function
        self._role = role
        self._key = secrets.token_hex(8)
        self._payload: bytes | str | None = None

    def __enter__(self) -> Self:
        assert self._function is not None
        _IN_THIS_PROCESS[self._key] = self._function
        return self

    def __exit__(self, *_: object) -> None:
        del _IN_THIS_PROCESS[self._key]

    def __getstate__(self) -> dict[str, Any]:
        if self._payload is None and self._function is not None:
            self._payload = _pickled(self._function)
        return vars(self) | {"_function": None}

    def _resolved(self) -> Callable[..., Any]:
        if function := self._function or _IN_THIS_PROCESS.get(self._key):
            return function
        reason = str(self._payload)
        if isinstance(self._payload, bytes):
            try:
                return pickle.loads(self._payload)
            except Exception as error:  # the worker may lack a module that it uses
                reason = str(error)
        raise InputError(f"The function {self._role} cannot be sent to the workers ({reason}). Use workers=1.")

    def __call__(self, *arguments: Any) -> Any:
        function = self._resolved()
        try:
            return function(*arguments)
        except Exception as error:
            raise UsersError(error) from None


@contextlib.contextmanager
def raising_users_errors() -> Iterator[None]:
    """Raise a user's exception as their function did, with nothing of ours chained to it."""
    try:
        yield
    except UsersError as carrier:
        error = carrier.error
        context = error.__context__
        try:
            raise error
        finally:
            error.__context__ = context  # Python has just put the carrier there
