"""Periods whose data a Gaussian model cannot explain."""

import numpy as np
from scipy.special import chdtri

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
    limits = chdtri(present.sum(axis=1).clip(min=1), FALSE_ALARMS / len(surprises))
    return np.flatnonzero(np.nansum((usable / spreads) ** 2, axis=1) > limits)
