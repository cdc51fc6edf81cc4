"""Replays a history under several rules of ordering."""

from provender.models.inventory.backtest.replay import Backtest

__all__ = ["Backtest"]
