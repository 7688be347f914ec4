"""Speed and memory, beside pyvinecopulib in the same run: python -m tests.benchmarks"""
