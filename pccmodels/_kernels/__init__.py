"""From a formula to machine code. No other package sees an address.

A `formula` is a Python function of `expression.Expr` values. `derivatives` differentiates it,
`emit` writes it as a vectorised LLVM loop, with `lowering` and `ir`, and `jit` compiles and caches
that.

Two drivers run those loops. A `network` wires formulas together, `program` turns its `sweeps`
into a list of calls, and `machine` runs the list over blocks of rows; `evaluate` is the door to
that, and `ops` offers it to PyTensor. A `batch` runs one formula for many small problems.
"""
