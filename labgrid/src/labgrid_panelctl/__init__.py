"""A labgrid resource and driver for LCD panels run by panelctl."""

from .driver import PanelctlDriver, PanelctlError
from .resource import PanelctlPanel

__all__ = ["PanelctlDriver", "PanelctlError", "PanelctlPanel"]
