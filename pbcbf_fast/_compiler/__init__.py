"""Turns a model written in Python into a native tick."""
