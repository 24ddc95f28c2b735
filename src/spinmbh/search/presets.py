"""Each preset's method."""

from spinmbh.paper.steps import PaperMethod
from spinmbh.search.fit.gauss_newton import GaussNewtonMethod
from spinmbh.search.fit.method import Method

METHODS: dict[str, type[Method]] = {"default": GaussNewtonMethod, "paper": PaperMethod}
