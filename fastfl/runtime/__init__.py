"""Threads, compiling and its cache, memory, the clock, progress, and HiGHS."""
