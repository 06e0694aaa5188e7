"""Pickles of results. They hold bytecode, which can crash any other version of Python."""

import io
import pickle
import platform
import sys
from collections.abc import Callable
from typing import Any

from riskset.base.errors import InputError
from riskset.base.forks import REFUSAL, check_process, pool_lost


def versions() -> str:
    """What must be the same where a pickle is made and where it is loaded."""
    python = f"{platform.python_implementation()} {sys.version_info[0]}.{sys.version_info[1]}"
    return f"riskset {sys.modules['riskset'].__version__} on {python}"


def pack(root: object, state_of: Callable[[Any], dict[str, Any] | None]) -> tuple[Any, ...]:
    """The value for `__reduce__`. `state_of` gives the attributes of results, and else None."""
    # Results hold local functions for work done on request, which plain pickle refuses.
    import cloudpickle

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, part: Any) -> Any:
            if (state := state_of(part)) is None:
                return super().reducer_override(part)
            return object.__new__, (type(part),), state

    check_process()
    content = io.BytesIO()
    Pickler(content).dump(root)
    return unpack, (versions(), content.getvalue())


# Pickles name this function, so it keeps its place and its arguments in every release.
def unpack(made_by: str, content: bytes) -> Any:
    if made_by != versions():
        raise foreign(made_by)
    # An error here would kill a pool's worker, and leave its parent waiting.
    return _Unloaded() if pool_lost() else pickle.loads(content)


def foreign(made_by: str) -> InputError:
    return InputError(
        f"This result was pickled by {made_by}, and cannot be loaded by {versions()}. Run the "
        "analysis again, or load it with the version that made it and save its table."
    )


class _Unloaded:
    """Stands for a result in a forked process, and says why when it is used."""

    def __getattr__(self, name: str) -> None:
        check_process()

    def __repr__(self) -> str:
        return REFUSAL

    def _refuse(self, *args: Any, **options: Any) -> Any:
        check_process()

    __reduce__ = __call__ = __iter__ = __len__ = __getitem__ = _refuse
