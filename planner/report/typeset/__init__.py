"""Equations as text, MathML and LaTeX, straight from expression trees."""
