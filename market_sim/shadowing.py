"""Our internal packages have common names, so another module may hide one."""

from importlib.util import find_spec
from pathlib import Path


class ShadowedError(ImportError):
    pass


def require_own_packages() -> None:
    ours = Path(__file__).resolve().parents[1]
    for name in "agents", "mechanisms", "scenarios":
        spec = find_spec(name)
        found = Path(spec.origin).resolve() if spec and spec.origin else None
        if found and found != ours / name / "__init__.py":
            raise ShadowedError(
                f"{found} hides market-sim's own '{name}' package. Rename it or work from another "
                "folder; if a library installed it, give market-sim its own virtual environment."
            )
