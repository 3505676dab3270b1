"""Deriving escapes when a filter is built.

Candidates are tried from sample states, and the best are kept. None of this bears on safety: the
checker flies whichever is used, in every tick.
"""
