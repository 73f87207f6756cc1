"""Translating kernels to C99 from their Python source."""
