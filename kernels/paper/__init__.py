"""The paper's own prediction, for `method="paper"` and for the rows. It certifies nothing."""
