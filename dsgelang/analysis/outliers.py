"""Periods whose data a Gaussian model, or a Gaussian filter, cannot explain."""

import numpy as np
import scipy

from dsgelang.filters.state_space import ShockTerms, StateSpace
from dsgelang.numerics.matrices import Array

FALSE_ALARMS = 1e-3  # the chance that a sample from the model itself has any period flagged


def outlying_periods(surprises: Array) -> Array:
    """From standardised forecast errors (T, p), with NaN where there is none.

    Each series is first scaled down by its robust spread, if that is above one, so that a model which
    fits badly throughout is not said to have outliers.
    """
    present = ~np.isnan(surprises)
    usable = surprises[:, present.any(axis=0)]
    spreads = np.maximum(np.nanmedian(np.abs(usable), axis=0) / 0.6745, 1) if usable.size else 1
    limits = scipy.special.chdtri(present.sum(axis=1).clip(min=1), FALSE_ALARMS / len(surprises))
    return np.flatnonzero(np.nansum((usable / spreads) ** 2, axis=1) > limits)


def negative_squares(space: StateSpace, terms: ShockTerms, data: Array) -> Array:
    """(T, e): where the cubature filter explains much of an observable by a negative estimate of a shock's square.

    The filter treats a shock and its square as separate normal variables. When the quadratic term is as
    large as the linear one it can set them against each other, and the shock's sign then means nothing.
    """
    assert space.rule.quadratic is not None
    curvatures = np.diagonal(space.rule.quadratic[space.observed], axis1=1, axis2=2)[:, len(space.rule.states) :].T
    against = -terms.squared[:, :, space.observed] * np.sign(curvatures)
    spreads = np.ma.masked_invalid(data).std(axis=0).filled(np.inf)
    return ((against > 2 * spreads) & (spreads > 0) & ~np.isnan(data)[:, None]).any(axis=2)
