"""Smooths as columns and penalty matrices, in the coordinates of Wood (2017, chapter 5).

Some models depend on those coordinates: a shrinkage penalty, a fixed smoothing parameter and a side
constraint all mean something else in others. `construct` builds a `Smooth` from a term's options,
and `split` takes it to mixed-model form. For `pygamsel.mgcv`, `components` scales and constrains a
formula's smooths, and `reference` makes terms of them.
"""
