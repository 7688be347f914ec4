"""The compiler from formulas to machine code. No other package handles memory addresses.

A `formula` is a Python function of `expression.Expr` values. `derivatives` differentiates it,
`emit` writes it as a vectorised LLVM loop, with `lowering` and `ir`, and `jit` compiles and caches
that loop.

Two drivers run the loops. A `network` wires formulas together, `program` turns its `sweeps`
into a list of calls, and `machine` runs the list over blocks of rows; `evaluate` is the entry
point, and `ops` exposes networks to PyTensor. A `batch` runs one formula for many small problems.
"""
