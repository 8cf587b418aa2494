"""Kernels on explicit vectors, which Numba has no type for.

A `@traced` function runs once, when it is compiled: its operations on `Vector`, `Index` and `Memory` emit LLVM
instructions, and Numba compiles and caches those. So a Python `if`, `for` or class in it costs nothing at run time, and
can only depend on the keyword arguments; `loop` and `when` are the control flow that is left in the machine code.
"""
