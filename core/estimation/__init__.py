"""Filters and identifiers, as kernels."""
