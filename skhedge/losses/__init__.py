"""Losses that take a parameter. The others are given by name."""

from skhedge.losses._loss import Pinball

__all__ = ["Pinball"]
