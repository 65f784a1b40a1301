"""Turning NumPy-style arithmetic into vector machine code, by tracing it into LLVM."""
