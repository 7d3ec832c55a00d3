"""The CPU back end: a traced task lowered to machine code through LLVM, with a data set in each SIMD lane."""
