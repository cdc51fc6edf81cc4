"""A model's predictions as games, with the features as players.

For a row x, v(S) is the mean over background rows b of f(x on S, b elsewhere).

Each layer imports only those before it:

- `layout`, `columns`, `inputs` and `groups`: users' tables as matrices of floats, and back;
- `outputs`: which of a model's functions is explained, and how it is called;
- `base`: what a kind of model must provide;
- `pipelines`, then the kinds: `trees`, `linear`, `kernel_machines`, and `function` for any model;
- `explanation` and `front`: the result, and `explain`.
"""

from provender.explainers.explanation import Explanation
from provender.explainers.front import explain

__all__ = ["Explanation", "explain"]
