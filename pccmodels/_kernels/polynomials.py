"""Long polynomials as LLVM code: one short loop, which reads the coefficients from memory."""

from __future__ import annotations

import math

import numpy as np

from pccmodels._kernels.ir import Code, literal


def _write_horner(code: Code, by_lane: bool) -> str:
    """Emit `horner` for %pairs pairs of terms in %x. If `by_lane`, %coefficients vary by lane."""
    vector = code.vector
    square = code.assign(f"fmul {vector} %x, %x")
    before = code.enter("terms")
    code.write(f"%left = phi i64 [%pairs, %{before}], [%pair, %terms]")
    for chain in ("even", "odd"):
        code.write(f"%{chain} = phi {vector} [zeroinitializer, %{before}], [%{chain}.next, %terms]")
    code.write("%pair = sub i64 %left, 1")
    element = code.type(varying=by_lane)
    for offset, chain in enumerate(("even", "odd")):
        place = f"[2 x {element}], ptr %coefficients, i64 %pair, i64 {offset}"
        term = code.assign(f"load {element}, ptr {code.assign(f'getelementptr {place}')}, align 8")
        term = term if by_lane else code.splat(term)
        product = code.assign(f"fmul contract {vector} %{chain}, {square}")
        code.write(f"%{chain}.next = fadd contract {vector} {product}, {term}")
    code.branch(code.assign("icmp sgt i64 %pair, 0"), "terms", "sum")
    code.label("sum")
    odd_part = code.assign(f"fmul contract {vector} %x, %odd.next")
    return code.assign(f"fadd contract {vector} %even.next, {odd_part}")


def evaluate(code: Code, x: str, coefficients: str, terms: int, *, by_lane: bool) -> str:
    """Evaluate a polynomial at a vector. If `terms` is odd, pad the coefficients with a zero."""
    return code.call(
        "horner_by_lane" if by_lane else "horner",
        {
            "x": (code.vector, x),
            "coefficients": ("ptr", coefficients),
            "pairs": ("i64", str(math.ceil(terms / 2))),
        },
        lambda body: _write_horner(body, by_lane),
    )


def _padded(array: np.ndarray, *multiples: int) -> np.ndarray:
    sizes = zip(array.shape, multiples, strict=True)
    return np.pad(array, [(0, -size % multiple) for size, multiple in sizes])


def _store(code: Code, numbers: np.ndarray) -> str:
    array = f"@{code.new_name()}"
    listed = ", ".join(f"double {literal(number)}" for number in numbers.ravel().tolist())
    code.constants.append(f"{array} = private constant [{numbers.size} x double] [{listed}]")
    return array


def store_coefficients(code: Code, coefficients: np.ndarray) -> str:
    """Store a polynomial's coefficients as a constant array, and return its name."""
    return _store(code, _padded(coefficients, 2))


def collapse(code: Code, matrix: np.ndarray, y: str, varying: bool) -> str:
    """Fix y in the sum of matrix[i, j] x^i y^j; return the address of the coefficients in x."""
    # Lanes hold rows if y varies, and otherwise neighbouring coefficients.
    lanes = 1 if varying else code.width
    padded = _padded(matrix, max(lanes, 2), 2)
    y_terms = padded.shape[1]
    groups = padded.reshape(-1, lanes, y_terms).mT
    array = _store(code, groups)
    result = code.allocate(vectors=len(groups))
    y = y if varying else code.splat(y)

    head, after = code.new_name(), code.new_name()
    before = code.enter(head)
    following = f"%{head}.k"
    group = code.assign(f"phi i64 [0, %{before}], [{following}, %{head}]")
    source = code.assign(f"getelementptr [{lanes * y_terms} x double], ptr {array}, i64 {group}")
    total = evaluate(code, y, source, y_terms, by_lane=not varying)
    target = code.assign(f"getelementptr {code.vector}, ptr {result}, i64 {group}")
    code.write(f"store {code.vector} {total}, ptr {target}, align 8")
    code.write(f"{following} = add i64 {group}, 1")
    code.branch(code.assign(f"icmp slt i64 {following}, {len(groups)}"), head, after)
    code.label(after)
    return result
