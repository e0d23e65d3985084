"""Heavy packages are optional, and are imported where they are first needed."""

import importlib
from typing import Any

from lagpm._util.errors import MissingExtraError


def require(module: str, extra: str, purpose: str) -> Any:
    """The module, or an error that says how to install the extra of pyproject.toml that has it."""
    package = module.partition(".")[0]
    try:
        importlib.import_module(package)
    except ModuleNotFoundError as error:
        if error.name != package:
            raise
        raise MissingExtraError(
            f"{purpose} needs {package}, which is not installed. "
            f'Install it with: pip install "lagpm[{extra}]"',
            name=package,
        ) from None
    return importlib.import_module(module)
