"""What follows from a decision rule: its table, responses, moments and simulations."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dsgelang.analysis import moments as theory
from dsgelang.analysis.cycles import HodrickPrescott
from dsgelang.analysis.simulation import average_responses, draw_shocks, pruned_responses, simulate, simulate_pruned
from dsgelang.commands.session import Call, Session
from dsgelang.commands.tables import percent, periods, table
from dsgelang.commands.volatility import simulated_large_shocks
from dsgelang.filters.volatility import draw_large, multipliers
from dsgelang.numerics.matrices import Array, lower_factor
from dsgelang.solvers.rule import DecisionRule
from dsgelang.solvers.system import Point

_SMALLEST_SHOWN = 1e-6


def impulses(
    session: Session, call: Call, covariance: Array, relative: bool, order: int = 1
) -> tuple[list[str], Array]:
    """The shocks that get responses, and for each a column of the covariance's Cholesky factor."""
    shocks, factor = session.model.shocks, lower_factor(covariance)
    positions = [k for k, name in enumerate(shocks) if covariance[k, k] > 0 and name in (call["irf_shocks"] or shocks)]
    sizes = factor.diagonal()[positions]
    scales = (100 if order == 1 else 0.01) / np.where(sizes > 0, sizes, 1) if relative else 1
    return [shocks[k] for k in positions], (factor[:, positions] * scales).T


def histval_state(session: Session, rule: DecisionRule, logged: Array, others_steady: bool = False) -> Array:
    """In deviations. A variable that histval leaves out is zero, as in Dynare, unless `others_steady`."""
    model, history = session.model, session.calibration.history
    states = np.array([model.positions[name] for name in model.states], dtype=int)
    missing = np.nan if others_steady or not history else 0.0
    levels = np.array([history.get((origin, -lag), missing) for origin, lag in map(model.origin_of, model.states)])
    with np.errstate(all="ignore"):
        deviations = np.where(logged[states], np.log(levels), levels) - rule.steady_state[states]
    return np.where(np.isnan(levels), 0, deviations)


@dataclass(frozen=True)
class Implications:
    session: Session
    call: Call
    rule: DecisionRule
    covariance: Array
    logged: Array
    point: Point

    @property
    def chosen(self) -> Array:
        return np.array([self.session.model.positions[name] for name in self.call.variables])

    def add(self, name: str, result: pd.DataFrame, *unless: str) -> None:
        self.session.add_table(name, result, show=not any(self.call[option] for option in ("noprint", *unless)))

    def decision_rule(self) -> None:
        model, rule = self.session.model, self.rule
        inputs = [*map(model.state_term, model.states), *model.shocks]
        rows = {"constant": rule.steady_state}
        if rule.risk is not None:
            rows = {"constant": rule.steady_state + rule.risk, "correction": rule.risk}
        terms, coefficients = [*rows, *inputs], np.vstack([*rows.values(), rule.linear.T])[:, self.chosen]
        if rule.quadratic is not None:
            first, second = np.triu_indices(len(inputs))
            terms += [f"{inputs[i]},{inputs[j]}" for i, j in zip(first, second, strict=True)]
            products = rule.quadratic[self.chosen][:, first, second] / np.where(first == second, 2, 1)
            coefficients = np.vstack([coefficients, products.T])
        result = table(coefficients, {"term": terms}, self.call.variables)
        self.session.add_table("decision_rule", result)
        if not (self.call["noprint"] or self.call["nofunctions"]):
            self.session.reporter.table("decision_rule", result[np.abs(coefficients).max(axis=1) > _SMALLEST_SHOWN])

    def responses(self) -> None:
        call, horizon = self.call, self.call["irf"]
        shocks, sizes = impulses(
            self.session, call, self.covariance, call["relative_irf"], 1 if self.rule.quadratic is None else 2
        )
        if self.rule.quadratic is None or call["pruning"] or not horizon:
            paths = pruned_responses(self.rule, sizes, horizon)
        else:
            background = draw_shocks(
                self.covariance, (call["drop"] + horizon, call["replic"]), self.session.generator()
            )
            burn_in, ahead = np.split(background, [call["drop"]])
            states = simulate(self.rule, burn_in)[-1][:, self.rule.states] if len(burn_in) else None
            paths = average_responses(self.rule, states, sizes, ahead)
            self._warn_if_explosive(paths)
        by_shock = paths[:, :, self.chosen].swapaxes(0, 1)
        self.session.add_table("irfs", table(by_shock, {"shock": shocks}, call.variables, periods(horizon)))

    def _warn_if_explosive(self, paths: Array) -> None:
        if self.rule.quadratic is not None and not (np.abs(paths) < 1e100).all():
            self.session.warn(
                "a second-order simulation exploded", "Add the option pruning, or make the shocks smaller."
            )

    def _large_shock_sizes(self) -> Array | float:
        """The factor on each shock in each simulated period."""
        session, count = self.session, self.call["periods"]
        if (large := simulated_large_shocks(session, self.point, count)) is None:
            return 1.0
        masks, shocks = draw_large(large, session.generator()), session.model.shocks
        session.add_table("simulated_large_shocks", table(masks, {}, [shocks[k] for k in large.shocks], periods(count)))
        return multipliers(large, masks, len(shocks))

    def path(self, shocks: Array, state: Array, is_whole: bool) -> Array:
        """`is_whole` if no shock is left out."""
        return (simulate_pruned if self.call["pruning"] else simulate)(self.rule, shocks, state)

    def simulated_moments(self) -> theory.Moments:
        call, factor = self.call, lower_factor(self.covariance)
        innovations = self.session.generator().standard_normal((call["periods"], len(factor)))

        sizes, state = self._large_shock_sizes(), histval_state(self.session, self.rule, self.logged)
        shocks, index = self.session.model.shocks, periods(call["periods"])
        self.session.add_table("simulated_shocks", table(innovations @ factor.T * sizes, {}, shocks, index))

        def path(active: Array, is_whole: bool = False) -> Array:
            deviations = self.path((innovations * active) @ factor.T * sizes, state, is_whole)
            return (deviations + self.rule.steady_state)[:, self.chosen]

        def moments_of(levels: Array, lags: int) -> theory.Moments:
            kept = levels[call["drop"] :]
            with np.errstate(all="ignore"):
                cycle = HodrickPrescott(call["hp_filter"]).cycle(kept) if call["hp_filter"] else kept
                return theory.sample_moments(cycle, lags)._replace(mean=kept.mean(axis=0))

        levels = path(np.ones(len(factor)), is_whole=True)
        self._warn_if_explosive(levels)
        self.session.add_table("simulation", table(levels, {}, call.variables, index))
        alone = [moments_of(path(only), 0).covariance.diagonal() for only in np.eye(len(factor))]
        return moments_of(levels, call["ar"])._replace(variance_by_shock=np.reshape(alone, (-1, len(self.chosen))).T)

    def theoretical_moments(self) -> theory.Moments:
        call = self.call
        if not call["hp_filter"]:
            return theory.theoretical_moments(self.rule, self.covariance, self.chosen, call["ar"], call["pruning"])
        points = call["hp_ngrid"] or call["filtered_theoretical_moments_grid"]
        gain = HodrickPrescott(call["hp_filter"]).gain
        return theory.filtered_moments(self.rule, self.covariance, self.chosen, call["ar"], gain, points)

    def moments(self) -> None:
        session, call, model = self.session, self.call, self.session.model
        found = self.simulated_moments() if call["periods"] else self.theoretical_moments()
        kind = f"from {call['periods'] - call['drop']} simulated periods" if call["periods"] else "theoretical"
        if session.calibration.large_shocks:
            kind += ", with large shocks" if call["periods"] else ", for ordinary shocks"
        session.note(
            f"Moments are {kind}"
            + (f", after an HP filter with lambda {call['hp_filter']:g}." if call["hp_filter"] else ".")
        )
        variances, keys = found.covariance.diagonal().clip(min=0), {"variable": call.variables}
        if not call["periods"] and (
            drifting := [n for n, v in zip(call.variables, variances, strict=True) if np.isnan(v)]
        ):
            session.note(f"These have a unit root, and so no variance: {', '.join(drifting)}.")
        std = np.sqrt(np.where(variances > 1e-24, variances, np.nan))
        summary = np.column_stack([found.mean, np.sqrt(variances), variances])
        self.add("moments", table(summary, keys, ["mean", "std", "variance"]), "nomoments")
        shares = percent(found.variance_by_shock, variances[:, None] if call["periods"] else None)
        self.add("variance_decomposition", table(shares, keys, model.shocks), "nomoments", "nodecomposition")
        self._with_measurement_errors(found.variance_by_shock)
        self.add(
            "correlations", table(found.covariance / np.outer(std, std), keys, call.variables), "nomoments", "nocorr"
        )
        lags = range(1, len(found.autocovariances) + 1)
        self.add("autocorrelations", table((found.autocovariances / std**2).T, keys, lags), "nomoments")

    def _with_measurement_errors(self, by_shock: Array) -> None:
        call, model = self.call, self.session.model
        observed = [name for name in call.variables if name in model.observables]
        errors = self.session.calibration.covariance(observed).diagonal()
        if errors.any() and not (call["hp_filter"] or call["periods"]):
            parts = np.column_stack([by_shock[[call.variables.index(name) for name in observed]], errors])
            shares = table(percent(parts), {"variable": observed}, [*model.shocks, "measurement_error"])
            self.add("variance_decomposition_with_errors", shares, "nomoments", "nodecomposition")

    def conditional_variances(self) -> None:
        steps = self.call["conditional_variance_decomposition"]
        parts = theory.forecast_variance_by_shock(self.rule, self.covariance, max(steps))[np.array(steps) - 1][
            :, self.chosen
        ]
        shares = table(percent(parts), {"horizon": steps, "variable": self.call.variables}, self.session.model.shocks)
        self.add("conditional_variance_decomposition", shares, "nomoments", "nodecomposition")
