"""Tables that describe the draws of the parameters, from any sampler."""

import numpy as np
import pandas as pd

from dsgelang.commands.estimate.mode_search import Estimation
from dsgelang.commands.estimate.unknowns import Unknowns
from dsgelang.commands.session import Session
from dsgelang.commands.tables import table
from dsgelang.inference import summaries
from dsgelang.inference.prior_table import prior_density
from dsgelang.numerics.matrices import Array
from dsgelang.numerics.status import MEANINGS, Status

_DENSITY_POINTS = 300


def add_densities(session: Session, unknowns: Unknowns, draws: Array | None) -> None:
    """Each prior, and its posterior if there are draws (N, k), over the bulk of both."""
    curves = []
    for k, entry in enumerate(unknowns.entries):
        assert entry.prior
        low, high = entry.prior.quantile(np.array([0.005, 0.995 if entry.prior.std < np.inf else 0.95]))
        if draws is not None:
            first, last = np.quantile(draws[:, k], [0.0005, 0.9995])
            reach = (last - first) or (high - low)
            # Keep a narrow posterior visible beside a wide prior.
            low = np.clip(low, first - 4 * reach, first - reach / 5)
            high = np.clip(high, last + reach / 5, last + 4 * reach)
        lower, upper = unknowns.prior.lower[k], unknowns.prior.upper[k]
        low, high = (lower, upper) if max(low, lower) >= min(high, upper) else (max(low, lower), min(high, upper))
        points = np.linspace(low, min(high, low + 1e100), _DENSITY_POINTS)
        posterior = [] if draws is None else [summaries.smoothed_density(draws[:, k], points)]
        curves.append(np.column_stack([points, prior_density(entry.prior, points), *posterior]))
    keys = {"parameter": unknowns.labels, "point": range(1, _DENSITY_POINTS + 1)}
    session.add_table("densities", table(np.array(curves), keys, ["value", "prior", "posterior"][: curves[0].shape[1]]))


def add_posterior_tables(estimation: Estimation, chains: Array, statuses: Array, ess: Array, r_hat: Array) -> None:
    """`chains` is (chains, draws, k); `statuses` counts the proposals by their Status."""
    session, unknowns = estimation.session, estimation.unknowns
    draws = chains.reshape(-1, chains.shape[2])
    low, high = summaries.highest_density_interval(draws, estimation.call["mh_conf_sig"])
    summary = unknowns.frame(
        **unknowns.prior_columns(),
        mean=draws.mean(axis=0),
        std=draws.std(axis=0),
        median=np.median(draws, axis=0),
        hpd_low=low,
        hpd_high=high,
        ess=ess,
        r_hat=r_hat,
    )
    session.add_table("posterior", summary, show=True)
    add_densities(session, unknowns, draws)
    add_rejections(session, statuses)


def add_rejections(session: Session, statuses: Array) -> None:
    failed = {MEANINGS[status]: int(statuses[status]) for status in Status if status and statuses[status]}
    counts = pd.Series(failed, dtype=int).rename_axis("reason")
    session.add_table(
        "rejections", pd.DataFrame({"proposals": counts, "percent": 100 * counts / statuses.sum()}), show=True
    )
