"""The compiled numerics, written as ordinary Python on symbolic vectors.

A kernel's code runs once, while Numba compiles it. Each operator then emits one instruction, which
works on a tile of plants side by side. So the code reads as if there were a single plant.
`vectors` explains the few rules that follow from this.
"""
