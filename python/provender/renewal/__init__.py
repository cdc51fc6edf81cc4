"""The discounted renewal function H_α, and the distributions that it takes."""

from provender.renewal.series import RenewalFunction, renewal_function, renewal_series

__all__ = ["RenewalFunction", "renewal_function", "renewal_series"]
