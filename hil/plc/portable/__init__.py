"""A checked program, written out again in the little Structured Text that OpenPLC v3 gets right.

Its compiler, matiec, refuses much of what ours takes, and gives some of the rest another meaning. So the
text is made from the typed tree, and leaves it nothing to decide: every literal has a type, every conversion
is written out, times are whole nanoseconds, and a block is a structure with code that borrows it.
"""
