"""Each preset's method."""

from spinmbh.search.follow_up.gauss_newton import GaussNewtonMethod
from spinmbh.search.follow_up.method import Method
from spinmbh.search.paper.steps import PaperMethod

METHODS: dict[str, type[Method]] = {"default": GaussNewtonMethod, "paper": PaperMethod}
