"""Kernels compile for our users' machines, and need no symbol that nothing there provides."""

import functools
import re

import llvmlite.binding as llvm
import numpy as np
import pymc as pm
import pytest

import pccmodels as pcc
from pccmodels._kernels import jit, machine, program
from pccmodels._kernels.processor import STACK_PROBE, Processor, host
from tests.models import FAMILIES

TARGETS = {
    "Linux on ARM": Processor("aarch64-unknown-linux-gnu"),
    "Apple silicon": Processor("arm64-apple-darwin22.0.0", "apple-m1"),
    "Windows": Processor("x86_64-pc-windows-msvc", "haswell"),
    "x86 without AVX": Processor("x86_64-unknown-linux-gnu"),
}
# `_fltused` only marks an object for the linker: no instruction refers to it.
PROVIDED = {"Windows": {STACK_PROBE, "_fltused"}}


def outside_symbols(code, tmp_path):
    """List the symbols that an object file uses and does not define."""
    import lief

    path = tmp_path / "kernel.o"
    path.write_bytes(code)
    parsed = lief.parse(path)  # Its symbols live only as long as it does.
    section = {
        lief.ELF.Binary: "shndx",
        lief.MachO.Binary: "numberof_sections",
        lief.COFF.Binary: "section_idx",
    }[type(parsed)]
    return {s.name for s in parsed.symbols if s.name and not getattr(s, section)}


def use_every_kind_of_kernel():
    u = np.random.default_rng(0).random((30, 3))
    for family in FAMILIES:
        pair = pcc.fit(family(), u[:, :2]).vine.edges[0].copula
        _ = pair.tau, pair.cdf(0.3, 0.6), pair.hinv1(0.3, 0.6)
    vine = pcc.Vine.dvine(range(3), [[pcc.StudentT(0.5, 4), pcc.Joe(2)], [pcc.Gaussian(0.2)]])
    vine.hessian(u, left=u * [0.9, 0.9, 1])
    pcc.fit(vine, u, "ml", margins=[pm.Gamma, pm.Beta, pm.StudentT]).sample(2, rng=0)
    pcc.fit_margins(np.round(9 * u[:, 0]), pm.NegativeBinomial)[0].ppf(0.3)
    pcc.fit(pcc.Nonparametric(), u[:, :2]).sample(2, rng=0)
    pcc.local_fit(pcc.Frank(), *u.T, 0.9).bands(0.5)


def modules_of(job, monkeypatch):
    """Give the text of each module that a job loads."""
    texts = {}
    load = jit.load

    def recording(description, write_module):
        name = load(description, write_module)
        texts[name] = write_module(name)
        return name

    monkeypatch.setattr(jit, "load", recording)
    for cached in (jit.kernel, machine.builtin, program.value):
        cached.cache_clear()
    job()
    return list(texts.values())


def forms_of_instructions(text):
    """Give a module's lines without names and numbers, but with types and intrinsics."""
    unnamed = re.sub(r"%[\w.]+|@(?!llvm\.)\w+|0x\w+|^\w+:", "", text, flags=re.MULTILINE)
    # An intrinsic's numbers stay: a long `memset` becomes a call, and a short one does not.
    return {
        line if "@llvm." in line else re.sub(r"(?<![<\w])-?\d+", "", line)
        for line in unnamed.splitlines()
        if " constant " not in line
    }


def representatives(texts):
    """Choose modules that hold every form of instruction, and the longest for its stack frame.

    A target calls a library for an operation that it lacks on a type, whichever kernel holds it.
    """
    *shorter, longest = sorted(texts, key=len)
    chosen, seen = [longest], forms_of_instructions(longest)
    for text in shorter:
        if new := forms_of_instructions(text) - seen:
            chosen.append(text)
            seen |= new
    return chosen


def assert_self_contained(texts, tmp_path):
    host()
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    for name, target in TARGETS.items():
        needed = set().union(*(outside_symbols(target.compile(t), tmp_path) for t in texts))
        assert needed <= PROVIDED.get(name, set()), name


def test_the_check_sees_a_call_to_the_c_library(tmp_path):
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    text = "declare double @sin(double) define double @f() { %y = call double @sin(double 1.0) "
    for target in TARGETS.values():
        found = outside_symbols(target.compile(text + "nobuiltin ret double %y }"), tmp_path)
        assert found & {"sin", "_sin"}


def test_a_kernel_with_an_instruction_of_its_own_is_among_the_representatives():
    plain = "%a = fadd double %x, 0x3FF0000000000000\n"
    alike = plain.replace("%a", "%other")
    odd = "%a = frem double %x, %y\n"
    assert representatives([plain, odd, alike, 2 * plain]) == [2 * plain, odd]


def test_the_interpreter_and_a_small_kernel(monkeypatch, tmp_path):
    texts = modules_of(lambda: (machine.builtin("run"), pcc.Frank(2).logpdf(0.3, 0.6)), monkeypatch)
    assert len(texts) > 1
    assert_self_contained(texts, tmp_path)


@pytest.mark.parametrize("width", [8, 32])
def test_the_number_of_lanes_changes_no_row(monkeypatch, width):
    vine = pcc.Vine.dvine(range(3), [[pcc.StudentT(0.5, 4), pcc.Gaussian(0.2)]])
    u = np.random.default_rng(0).random((45, 3))
    expected = vine.score(u)
    toolchain = jit._toolchain()
    monkeypatch.setattr(Processor, "width", width)
    monkeypatch.setattr(jit, "_toolchain", lambda: toolchain + bytes([width]))
    monkeypatch.setattr(jit, "kernel", functools.cache(jit.kernel.__wrapped__))
    monkeypatch.setattr(program, "pullback", program.pullback.__wrapped__)
    np.testing.assert_allclose(vine.score(u), expected, rtol=1e-11, atol=1e-13)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pccmodels.VineWarning")
def test_every_kind_of_kernel(monkeypatch, tmp_path):
    texts = modules_of(use_every_kind_of_kernel, monkeypatch)
    assert len(texts) > 4 * len(FAMILIES)
    assert_self_contained(representatives(texts), tmp_path)
