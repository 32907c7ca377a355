"""Figures written straight to SVG, for the report of `run`.

Loading matplotlib and drawing with it takes longer than finding the advice. A figure is still stated
once, as a function of matplotlib's Axes; `axes.Axes` records the few kinds of call that these figures
make, and `page` lays them out. Any other call raises `Unsupported`, and leaves the figure to matplotlib.
"""
