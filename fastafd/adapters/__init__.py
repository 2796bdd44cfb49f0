"""Bridges to other libraries: one module for each, imported only on use."""
