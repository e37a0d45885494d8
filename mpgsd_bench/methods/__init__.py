"""The kinds of method, a class for each, and the list of methods."""

from mpgsd_bench.methods.catalogue import BUILT_IN, KINDS, find_method, method_for
from mpgsd_bench.methods.method import NATIVE, Method

__all__ = ["BUILT_IN", "KINDS", "NATIVE", "Method", "find_method", "method_for"]
