"""Responses, moments, smoothed paths and forecasts: at one estimate, or as bands over posterior draws."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from dsgelang.analysis import moments as theory
from dsgelang.analysis.history import expected_path
from dsgelang.analysis.simulation import draw_shocks, pruned_responses, simulate
from dsgelang.commands.implications import impulses
from dsgelang.commands.likelihood import Fit, smooth_at
from dsgelang.commands.options import Option, Treatment, flag, integer, number, treated
from dsgelang.commands.session import Call, Session
from dsgelang.commands.smoothing import estimated_paths, in_levels, positions_of
from dsgelang.commands.tables import percent, periods, table
from dsgelang.filters.state_space import Smoothed, StateSpace
from dsgelang.filters.volatility import draw_large, multipliers
from dsgelang.inference.summaries import highest_density_interval
from dsgelang.numerics.matrices import Array

BAND_OPTIONS = (
    *(Option(name, flag, False) for name in ("bayesian_irf", "smoother", "moments_varendo", "consider_only_observed")),
    Option("forecast", integer(0, 10_000), 0),
    Option("conf_sig", number(0, 1, ends=False), 0.9),
    Option("mh_conf_sig", number(0, 1, ends=False), 0.9),
    Option("sub_draws", integer(1)),
    Option("posterior_max_subsample_draws", integer(1), 1200),
    *treated(
        Treatment.COSMETIC,
        "consider_all_endogenous consider_all_endogenous_and_auxiliary posterior_nograph posterior_graph",
    ),
)


class Outcome(NamedTuple):
    """The arguments of `table` for one draw's result."""

    values: Array
    keys: Mapping[str, Any]
    columns: Sequence[str]
    periods: pd.Index | None = None
    column_key: str = "variable"


def _implied(session: Session, call: Call, fit: Fit, space: StateSpace) -> Iterator[tuple[str, Outcome]]:
    rule, covariance, chosen = space.rule, space.shock_covariance, np.array(positions_of(session, call))
    by_variable, shocks = {"variable": call.variables}, session.model.shocks
    if call["bayesian_irf"] and call["irf"]:
        names, sizes = impulses(session, call, covariance, call["relative_irf"], fit.problem.method.order)
        paths = pruned_responses(rule, sizes, call["irf"])[:, :, chosen].swapaxes(0, 1)
        yield "irfs", Outcome(paths, {"shock": names}, call.variables, periods(call["irf"]))
    if not call["moments_varendo"]:
        return
    found = theory.theoretical_moments(rule, covariance, chosen, call["ar"], call["pruning"])
    variances = found.covariance.diagonal().clip(min=0)
    std = np.sqrt(np.where(variances > 1e-24, variances, np.nan))
    yield (
        "moments",
        Outcome(np.column_stack([found.mean, np.sqrt(variances)]), by_variable, ["mean", "std"], None, "moment"),
    )
    yield "correlations", Outcome(found.covariance / np.outer(std, std), by_variable, call.variables, None, "other")
    lags = [str(lag + 1) for lag in range(call["ar"])]
    yield "autocorrelations", Outcome((found.autocovariances / std**2).T, by_variable, lags, None, "lag")
    yield "variance_decomposition", Outcome(percent(found.variance_by_shock), by_variable, shocks, None, "shock")
    if steps := call["conditional_variance_decomposition"]:
        parts = theory.forecast_variance_by_shock(rule, covariance, max(steps))[np.array(steps) - 1][:, chosen]
        yield (
            "conditional_variance_decomposition",
            Outcome(percent(parts), {"horizon": steps, **by_variable}, shocks, None, "shock"),
        )


def _outcomes(
    session: Session, call: Call, fit: Fit, values: Array, generator: np.random.Generator
) -> Iterator[tuple[str, Outcome]]:
    if not (call["smoother"] or call["forecast"]):
        space = fit.problem.state_space(values)[1]
        yield from _implied(session, call, fit, space) if space else ()
        return
    space, smoothed = smooth_at(session, fit, values)
    yield from _implied(session, call, fit, space)
    chosen, index = positions_of(session, call), fit.sample.index()
    if call["smoother"]:
        for name, (paths, columns, kind) in estimated_paths(session, call, space, smoothed).items():
            yield name, Outcome(paths, {}, columns, index, kind)
    if horizon := call["forecast"]:
        state, future = smoothed.smoothed.variables[-1, space.rule.states], fit.sample.index(after_end=horizon)
        shocks = draw_shocks(space.shock_covariance, (horizon,), generator)
        if large := space.large_shocks:
            ahead = large._replace(probabilities=np.full(horizon, large.usual_probability))
            shocks *= multipliers(large, draw_large(ahead, generator), shocks.shape[1])
        for name, path in (("forecast", 0 * shocks), ("forecast_with_shocks", shocks)):
            levels = in_levels(space, simulate(space.rule, path, state), first_period=len(index))
            yield name, Outcome(levels[:, chosen], {}, call.variables, future)


def band_table(outcome: Outcome, statistics: Mapping[str, Array]) -> pd.DataFrame:
    values = np.stack([np.moveaxis(each, -1, 0) for each in statistics.values()], axis=-1)
    return table(values, {outcome.column_key: outcome.columns, **outcome.keys}, list(statistics), outcome.periods)


def subsample(draws: Array, count: int) -> Array:
    return draws[np.linspace(0, len(draws) - 1, min(count, len(draws))).astype(int)]


def add_bands(
    session: Session, outcomes_of: Callable[[Array], Iterable[tuple[str, Outcome]]], draws: Array, probability: float
) -> None:
    """Each table becomes the mean over the draws (N, k), and gets a twin with its bands.

    An outcome called NAME_with_shocks gives the bands of NAME.
    """
    collected: dict[str, list[Array]] = defaultdict(list)
    outcomes: dict[str, Outcome] = {}
    with session.reporter.progress(f"Computing bands from {len(draws)} draws") as progress:
        for done, draw in enumerate(draws, 1):
            for name, outcome in outcomes_of(draw):
                collected[name].append(outcome.values)
                outcomes[name] = outcome
            progress(done / len(draws), "")
    for name in [name for name in collected if not name.endswith("_with_shocks")]:
        values, outcome = np.array(collected.pop(name)), outcomes[name]
        mean, spread = values.mean(axis=0), np.array(collected.get(f"{name}_with_shocks", values))
        low, high = highest_density_interval(spread, probability)
        session.add_table(name, table(mean, *outcome[1:4]))
        statistics = {"mean": mean, "median": np.median(spread, axis=0), "hpd_low": low, "hpd_high": high}
        session.add_table(f"{name}_bands", band_table(outcome, statistics))


def add_posterior_bands(session: Session, call: Call, fit: Fit, draws: Array) -> None:
    if any(call[option] for option in ("bayesian_irf", "smoother", "moments_varendo", "forecast")):
        generator, chosen = (
            session.generator(),
            subsample(draws, call["sub_draws"] or call["posterior_max_subsample_draws"]),
        )
        add_bands(session, lambda draw: _outcomes(session, call, fit, draw, generator), chosen, call["mh_conf_sig"])


def add_point_forecast(session: Session, call: Call, fit: Fit, space: StateSpace, smoothed: Smoothed) -> None:
    """With bands for future shocks alone, as in Dynare."""
    horizon, chosen = call["forecast"], positions_of(session, call)
    path = expected_path(space.rule, smoothed.smoothed.variables[-1, space.rule.states], horizon)
    mean = in_levels(space, path, first_period=len(smoothed.smoothed.variables))[:, chosen]
    variances = theory.forecast_variance_by_shock(space.rule, space.shock_covariance, horizon).sum(axis=2)[:, chosen]
    reach = ndtri((1 + call["conf_sig"]) / 2) * np.sqrt(variances)
    outcome = Outcome(mean, {}, call.variables, fit.sample.index(after_end=horizon))
    session.add_table("forecast", table(*outcome[:4]))
    session.add_table("forecast_bands", band_table(outcome, {"mean": mean, "low": mean - reach, "high": mean + reach}))
