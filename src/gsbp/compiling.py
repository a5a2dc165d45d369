"""numba's disk cache, where there is one."""

from collections.abc import Callable
from typing import Any


def with_disk_cache(decorator: Callable[..., Any], *arguments: Any, **options: Any) -> Callable[..., Any]:
    """A numba decorator with `cache=True`, or without it if neither the package nor the user's cache is writable."""

    def decorate(function: Callable[..., Any]) -> Any:
        try:
            return decorator(*arguments, cache=True, **options)(function)
        except RuntimeError as error:
            if "cannot cache" not in str(error):
                raise
            return decorator(*arguments, **options)(function)

    return decorate
