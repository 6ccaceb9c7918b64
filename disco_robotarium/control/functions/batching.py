"""Whether a user's function gets many states in one call.

With `batch=True` it always does. A cost's function without that may broadcast all the same, which
is used for as long as it can be confirmed: each batch gets one more state, at which the function is
also called alone. That state is an uneven mixture of the others, so its value changes if the
function takes a sum, a mean, a maximum or one member of the batch by mistake.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ...arrays import Array
from ...errors import UserFunctionError

FEWEST = 16  # states; for fewer, the check costs more than the batch saves
TRIAL = 4  # states in the first batch; a function that is not made for one may take vast memory
AGREEMENT = 1e-7  # of the spread of a batch's values
ROUNDING = 1e-14  # of the values themselves

Values = Callable[[Array], Array]  # from states (..., B, k, n) to values (..., B)


class Batching:
    """One for each function, shared by all agents. With `may_try`, a plain function is tried."""

    def __init__(self, is_promised: bool, may_try: bool = False) -> None:
        self.is_promised = bool(is_promised)
        self.broadcasts: bool | None = None if may_try else False  # `None` until it has been tried

    def values(self, states: Array, together: Values, one_by_one: Values) -> Array:
        if self.is_promised:
            return together(states)
        if self.broadcasts is False or states[..., 0, 0].size < FEWEST:
            return one_by_one(states)
        trial = states[..., :TRIAL, :, :]
        may_broadcast = self.broadcasts or _confirmed(trial, together, one_by_one) is not None
        confirmed = _confirmed(states, together, one_by_one) if may_broadcast else None
        values = one_by_one(states) if confirmed is None else confirmed
        self.broadcasts = confirmed is not None  # only now: a plain call may have failed too
        return values


def _confirmed(states: Array, together: Values, one_by_one: Values) -> Array | None:
    mixture = np.einsum("b,...bkn->...kn", _shares(states.shape[-3]), states)[..., None, :, :]
    try:
        values = together(np.concatenate([states, mixture], axis=-3))
        alone = one_by_one(mixture)
    except UserFunctionError:
        return None
    tolerance = AGREEMENT * np.abs(values - alone).max(axis=-1) + ROUNDING * np.abs(alone[..., 0])
    agrees = np.abs(values[..., -1] - alone[..., 0]) <= tolerance
    return values[..., :-1] if agrees.all() else None


@lru_cache(maxsize=128)
def _shares(count: int) -> Array:
    return np.random.default_rng(0).dirichlet(np.ones(count))
