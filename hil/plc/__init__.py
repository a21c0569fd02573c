"""The soft PLC: IEC 61131-3 Structured Text, compiled to a block.

`program` and `conditions` are the way in. `compiler` runs the stages: `parse` (text to syntax tree),
`check` (to typed tree), `allocate` (to addresses) and `emit` (to LLVM IR).
"""
