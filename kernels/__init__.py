"""What runs inside a tick. Nothing here imports from the rest of the package."""
