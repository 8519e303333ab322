"""The numerical kernels, in Cython's pure Python mode. They know nothing of River.

Each `.pxd` declares the C layout of the module beside it. A `public` field is state, and is saved.
"""
