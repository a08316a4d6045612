"""The families of copulas: their densities, distribution functions and samplers.

Start at `family.py`, which says what a family must supply. `combined.py` rotates and mixes the others.
"""
