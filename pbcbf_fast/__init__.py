"""A safety filter for fixed-rate control loops."""
