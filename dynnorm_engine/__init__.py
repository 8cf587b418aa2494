"""Keil's dynamic normalization for pictures and streams: arrays in, arrays out."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._result import Metrics, Result
from ._settings import Settings

if TYPE_CHECKING:
    from ._adapter import Adapter, adapt
    from ._frames.yuv import YuvFrame
    from ._model.diffusion import Diffusion, diffusion_operator
    from ._model.histogram import entropy
    from ._model.network import Network
    from ._warm_up import warm_up

__all__ = [
    "Adapter",
    "Diffusion",
    "Metrics",
    "Network",
    "Result",
    "Settings",
    "YuvFrame",
    "adapt",
    "diffusion_operator",
    "entropy",
    "warm_up",
]

# Numba takes most of a second to load, which a program that only reads `Settings` should not pay.
_LOADED_ON_USE = {
    "Adapter": "._adapter",
    "adapt": "._adapter",
    "Diffusion": "._model.diffusion",
    "diffusion_operator": "._model.diffusion",
    "entropy": "._model.histogram",
    "Network": "._model.network",
    "warm_up": "._warm_up",
    "YuvFrame": "._frames.yuv",
}


def __getattr__(name: str) -> Any:
    if name not in _LOADED_ON_USE:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_LOADED_ON_USE[name], __name__), name)


def __dir__() -> list[str]:
    return [*__all__, *(name for name in globals() if name.startswith("_"))]
