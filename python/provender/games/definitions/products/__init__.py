"""Games that are sums of products, whose semivalues are exact for any number of players."""

from provender.games.definitions.products.game import SumOfProductsGame

__all__ = ["SumOfProductsGame"]
