"""From a formula to machine code.

A formula is a Python function of `expression.Expr` values. `derivatives` differentiates it,
`emit` writes it as a vectorised LLVM loop, and `jit` compiles and caches that. A `network` wires
formulas together, `program` turns one into a list of kernel calls, and `machine` runs the list
over blocks of rows. `ops` offers a network to PyTensor.
"""
