"""Denoising in time and in space, by as much as the frames' own noise calls for."""

from ._denoiser import Denoiser

__all__ = ["Denoiser"]
