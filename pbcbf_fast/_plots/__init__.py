"""Figures. Import these modules only when drawing: Matplotlib is slow to load."""
