"""Kernels as C99, from their own source.

`functions.translated` is the way in. It adds a function to a `Unit`, which is one C file in the making. The
translator is one object, built in layers that each use those before: `Operators`, `Library`, `Expressions`,
`Statements` and `_Function`. A layer's methods that raise NotImplementedError are what it needs of the last.

To support another function of NumPy's, write it in plain Python in `helpers`, and list it in `library`.
"""
