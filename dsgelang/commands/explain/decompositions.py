"""data_decomposition, double_decomposition and observation_weights."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dsgelang.analysis.decompositions import by_data, by_surprise, through_shocks
from dsgelang.commands.declaring.shock_blocks import GROUP_OPTION, OBSERVABLE_GROUP_OPTION, groups_of
from dsgelang.commands.filtering.likelihood import Fit, check_likelihood, refuse_singularity, state_space_at
from dsgelang.commands.filtering.smoothing import (
    DECOMPOSING_OPTIONS,
    at_borrowed_values,
    fit_to_explain,
    require_linear,
)
from dsgelang.commands.options import Option, choice, integer, names, row_or_date
from dsgelang.commands.session import Call, CommandSpec, Session
from dsgelang.commands.tables import table
from dsgelang.errors import fault
from dsgelang.filters.kalman import contradiction_in
from dsgelang.filters.linear_smoother import LinearSmoother
from dsgelang.model.model import require_kind
from dsgelang.numerics.matrices import Array

FORECAST_OPTION = Option("forecast", integer(0, 10_000), 0, lasting=False)
_BASIS = Option("basis", choice("forecast_errors", "levels"), "forecast_errors", lasting=False)
_OPTIONS = (*DECOMPOSING_OPTIONS, OBSERVABLE_GROUP_OPTION, FORECAST_OPTION, _BASIS)
_WEIGHT_OPTIONS = (
    *DECOMPOSING_OPTIONS,
    GROUP_OPTION,
    _BASIS,
    Option("date", row_or_date, lasting=False),
    Option("horizon", integer(0, 10_000), 20, lasting=False),
    Option("zero_shocks", names, (), lasting=False),
    Option("offset_by", names, (), lasting=False),
)
_WITHOUT_DATA = 401  # periods, of which the middle one is far from both ends
_MOST_SHOWN = 6  # variables on the terminal


def linear_fit(session: Session, call: Call) -> Fit:
    """For a command that needs the smoother to be linear in the data."""
    fit, name = fit_to_explain(session, call), call.statement.name
    remedy = "Use counterfactual, whose contributions allow for interactions"
    require_linear(fit, name, f"{remedy}; or add order=1, solution=perturbation.")
    if len(fit.problem.volatility.large):
        cause = f"{name} needs a linear smoother, and with large_shocks the weights depend on the data"
        raise fault(
            cause, f"{remedy}; or give the shocks dated scales; or add filter_algorithm=kalman to leave them out."
        )
    return fit


def linear_smoother(session: Session, fit: Fit) -> LinearSmoother:
    space = state_space_at(fit, fit.values)
    smoother = LinearSmoother(space, fit.problem.observations.data - space.intercepts)
    refuse_singularity(session, fit, space, contradiction_in(smoother.path))
    return smoother


def outcome_positions(session: Session, listed: tuple[str, ...]) -> list[int]:
    model = session.model
    return [model.positions[name] + len(model.all_variables) * (name in model.shocks) for name in listed]


def _shares(parts: Array) -> Array:
    """(v, K) percent, from (v, T, K): each part's covariance with the whole, over the whole's variance."""
    centred = parts - parts.mean(axis=1, keepdims=True)
    covariances = (centred * centred.sum(axis=2, keepdims=True)).mean(axis=1)
    variances = covariances.sum(axis=1, keepdims=True)
    return 100 * covariances / np.where(variances > 1e-24, variances, np.nan)


def _decompose(session: Session, call: Call) -> None:
    fit, model = linear_fit(session, call), session.model
    smoother, groups = linear_smoother(session, fit), groups_of(session, call["use_observable_groups"], "observable")
    parts = by_data(smoother, list(groups.values()), call["basis"] == "forecast_errors", call["forecast"])
    columns = [*groups, *["initial_mean"] * bool(smoother.space.initial_state.any())]
    parts, index, chosen = (
        parts[:, :, : len(columns)],
        fit.sample.index(extended=call["forecast"]),
        outcome_positions(session, call.variables),
    )
    periods, by_variable = len(smoother.deviations), {"variable": call.variables}
    session.note(
        f"Each part is that of an observable's {call['basis'].replace('_', ' ')}, in deviations from the steady state."
    )
    session.add_table("data", table(fit.problem.observations.data, {}, model.observables, index[:periods]))
    session.add_table("data_decomposition", table(parts[:, chosen].swapaxes(0, 1), by_variable, columns, index))
    of_shocks = parts[:periods, len(model.all_variables) :].swapaxes(0, 1)
    session.add_table(
        "data_decomposition_of_shocks", table(of_shocks, {"shock": model.shocks}, columns, index[:periods])
    )
    shares = table(_shares(parts[:periods, chosen].swapaxes(0, 1)), by_variable, columns)
    session.add_table("data_shares", shares, show=not call["noprint"])
    if call.statement.name == "double_decomposition":
        channels = groups_of(session, call["use_shock_groups"])
        double, by_shock = (
            through_shocks(smoother.space.rule, parts, list(channels.values()), chosen),
            {"shock": [*channels, "initial_values"]},
        )
        session.add_table("double_decomposition", table(double, by_variable, columns, index, by_shock))
        shares = table(_shares(double[:, :periods].reshape(len(chosen), periods, -1)), by_variable | by_shock, columns)
        session.add_table("double_shares", shares, show=len(chosen) <= _MOST_SHOWN and not call["noprint"])


def _with_stand_in_data(session: Session, call: Call) -> Call:
    """The weights do not depend on the values of the data."""
    if call["datafile"] or call.data is not None:
        return call
    frame = pd.DataFrame(1.0, range(_WITHOUT_DATA), list(session.model.observables))
    return replace(call, data=frame)


def _surprises(
    session: Session, call: Call, fit: Fit, smoother: LinearSmoother, period: int
) -> tuple[list[str], Array]:
    """The observables that get one, and those surprises (p, K)."""
    model, deviations = session.model, smoother.forecast_deviations(period)
    if not np.isfinite(deviations).all():
        raise fault(
            f"in {fit.sample.name_of(period)} the filter has not yet left its diffuse start", "Choose a later date."
        )
    is_seen, offsets = (
        ~np.isnan(smoother.deviations[period]),
        [model.observables.index(name) for name in call["offset_by"]],
    )
    kept = [k for k in np.flatnonzero(is_seen) if k not in offsets]
    surprises = np.diag(deviations)
    if offsets:
        effects = by_surprise(smoother, period, surprises, call["basis"] == "forecast_errors", 0)[period]
        effects = effects[outcome_positions(session, call["zero_shocks"])]
        if np.linalg.matrix_rank(effects[:, offsets], 1e-10 * np.abs(effects).max()) < len(offsets):
            raise fault(
                "the observables in offset_by do not move the estimates of zero_shocks",
                "Choose others, or another date.",
            )
        surprises = surprises - surprises[:, offsets] @ np.linalg.solve(effects[:, offsets], effects)
    return [model.observables[k] for k in kept], surprises[:, kept]


def _observation_weights(session: Session, call: Call) -> None:
    fit, model, horizon = linear_fit(session, _with_stand_in_data(session, call)), session.model, call["horizon"]
    space = state_space_at(fit, fit.values)
    smoother, count = LinearSmoother(space, 0 * fit.problem.observations.data), len(fit.sample.frame)
    period = count // 2 if call["date"] is None else fit.sample.position_of(call["date"])
    if not 0 <= period < count:
        raise fault(
            "the date lies outside the sample",
            f"Choose one from {fit.sample.name_of(0)} to {fit.sample.name_of(count - 1)}.",
        )
    columns, surprises = _surprises(session, call, fit, smoother, period)
    session.note(
        f"The effects of a surprise of one standard deviation in {fit.sample.name_of(period)}, which is lag 0."
    )
    session.add_table("surprises", table(surprises, {"observable": model.observables}, columns))
    parts = by_surprise(smoother, period, surprises, call["basis"] == "forecast_errors", horizon)
    lags = np.arange(-min(horizon, period), horizon + 1)

    deviations = np.sqrt(space.shock_covariance.diagonal())[:, None, None]
    on_shocks = parts[period + lags, len(model.all_variables) :].swapaxes(0, 1) / np.where(
        deviations > 0, deviations, 1
    )
    session.add_table("shock_weights", table(on_shocks, {"shock": model.shocks, "lag": lags}, columns))
    channels, chosen = groups_of(session, call["use_shock_groups"]), outcome_positions(session, call.variables)
    through = through_shocks(space.rule, parts, list(channels.values()), chosen)[:, period + lags]
    keys = {"variable": call.variables, "lag": lags, "shock": [*channels, "initial_values", "total"]}
    session.add_table(
        "variable_weights", table(np.concatenate([through, through.sum(axis=2, keepdims=True)], axis=2), keys, columns)
    )
    for name in ("shock_weights", "variable_weights"):
        is_short = name == "shock_weights" or len(chosen) <= _MOST_SHOWN
        session.add_table(
            f"{name}_on_impact", session.step.tables[name].xs(0, level="lag"), is_short and not call["noprint"]
        )


def check_groups(session: Session, call: Call) -> None:
    check_likelihood(session, call)
    groups_of(session, call.options.get("use_shock_groups"))
    groups_of(session, call.options.get("use_observable_groups"), "observable")


def _check_weights(session: Session, call: Call) -> None:
    check_groups(session, _with_stand_in_data(session, call))
    for name in call["zero_shocks"]:
        require_kind(session.model.symbols, name, ["varexo"], call.statement.location)
    if len(call["zero_shocks"]) != len(call["offset_by"]) or set(call["offset_by"]) - set(session.model.observables):
        raise fault(
            "offset_by must name one observable for each of zero_shocks", "Write zero_shocks=(e_r), offset_by=(rate)."
        )


_LISTED = ("var", "varexo")
COMMANDS = (
    CommandSpec(
        "data_decomposition", at_borrowed_values(_decompose), _OPTIONS, computes=True, check=check_groups, lists=_LISTED
    ),
    CommandSpec(
        "double_decomposition",
        at_borrowed_values(_decompose),
        (*_OPTIONS, GROUP_OPTION),
        computes=True,
        check=check_groups,
        lists=_LISTED,
    ),
    CommandSpec(
        "observation_weights",
        at_borrowed_values(_observation_weights),
        _WEIGHT_OPTIONS,
        computes=True,
        check=_check_weights,
    ),
)
