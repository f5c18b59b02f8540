"""LTE cell search, as far as the cell's identity: 3GPP TS 36.211, section 6.11."""

from synclib.lte.search import Cell, Scan, scan

__all__ = ["Cell", "Scan", "scan"]
