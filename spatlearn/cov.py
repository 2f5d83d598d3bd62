"""Standard errors that allow for correlation, to pass to a model as `cov=` (chapters 02 and 14)."""

from spatlearn.models.standard_errors import cluster, conley, driscoll_kraay

__all__ = ["cluster", "conley", "driscoll_kraay"]
