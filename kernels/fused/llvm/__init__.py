"""Writing LLVM IR from Python, and turning it into machine code."""
