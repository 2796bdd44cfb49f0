"""Compiled loops: arrays in, arrays out.

Each loop is a serial worker that does part ``part`` of ``parts``, and a parallel driver that
runs all parts. `threads.Loop` chooses between the two. Work is cut into blocks of a fixed size,
so no result depends on the number of threads.
"""
