"""The discounted renewal function H_α, and the distributions that it takes."""

from provender.renewal.function import RenewalFunction, renewal_function
from provender.renewal.sequence import renewal_series

__all__ = ["RenewalFunction", "renewal_function", "renewal_series"]
