"""The convolution series H_α, the demand distributions that it takes, and (s, S) policies."""

from provender.renewal.series import RenewalFunction, renewal_function, renewal_series

__all__ = ["RenewalFunction", "renewal_function", "renewal_series"]
