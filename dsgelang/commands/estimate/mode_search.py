"""The first stage of an estimation: the mode, and the curvature there."""

from dataclasses import dataclass

import numpy as np

from dsgelang.commands.estimate.resuming import Resumption
from dsgelang.commands.estimate.unknowns import Unknowns
from dsgelang.commands.filtering.likelihood import Fit
from dsgelang.commands.options import Option, Treatment, Words, flag, integer, number, pairs, text, treated
from dsgelang.commands.session import Call, Session
from dsgelang.commands.tables import table
from dsgelang.errors import fault, unsupported
from dsgelang.inference.curvature import Covariance, invert_hessian, numerical_hessian
from dsgelang.inference.evidence import laplace
from dsgelang.inference.mode import METHODS, Search, find_mode, find_noisy_mode
from dsgelang.inference.optimisers import Effort
from dsgelang.inference.posterior import Posterior
from dsgelang.inference.workers import Workers
from dsgelang.numerics.matrices import Array

_CHECK_POINTS = 41


def _optimiser(words: Words) -> int:
    allowed = sorted([0, *METHODS])
    if not words or len(words) > 1 or words[0] not in map(str, allowed):
        raise ValueError(f"one of {', '.join(map(str, allowed))}")
    return int(words[0])


MODE_OPTIONS = (
    Option("mode_compute", _optimiser, 4),
    Option("mode_file", text, lasting=False),
    Option("optim", pairs, {}),
    Option("cova_compute", flag, True),
    Option("mode_check", flag, False),
    Option("prior_trunc", number(0, 0.49), 1e-10),
    *treated(
        Treatment.COSMETIC,
        """silent_optimizer analytic_derivation analytic_derivation_mode huge_number use_penalized_objective_for_hessian
        mode_check_neighbourhood_size mode_check_symmetric_plots mode_check_number_of_points
        additional_optimizer_steps""",
    ),
    *treated(Treatment.REFUSED, "mh_posterior_mode_estimation"),
)


@dataclass(frozen=True)
class Estimation:
    """What the stages of one estimation share."""

    session: Session
    call: Call
    unknowns: Unknowns
    fit: Fit
    posterior: Posterior
    workers: Workers
    guide: Posterior  # smooth: the posterior itself, or the linearised model's if that is noisy
    samplers: Workers  # for the chains or the swarm: the same workers, or a cluster's
    resumption: Resumption


def _effort(session: Session, settings: dict[str, str]) -> Effort:
    try:
        iterations = integer(1)([settings.get("maxiter", str(Effort().iterations))])
        tolerance = number(0, ends=False)([settings.get("tolfun", str(Effort().tolerance))])
    except ValueError as expected:
        raise fault("MaxIter or TolFun in optim cannot take this value", f"Give it {expected}.") from None
    if others := settings.keys() - {"maxiter", "tolfun"}:
        session.note(f"In optim, only MaxIter and TolFun apply to these optimisers, not {', '.join(sorted(others))}.")
    return Effort(iterations, tolerance)


def search_mode(estimation: Estimation, start: Array, only_to_start_chains: bool) -> Array:
    session, call, unknowns = estimation.session, estimation.call, estimation.unknowns
    posterior, workers, guide = estimation.posterior, estimation.workers, estimation.guide
    if session.restrictions:
        raise unsupported(f"estimation under {session.restrictions[0].name}", session.restrictions[0].location)
    search = Search(METHODS[call["mode_compute"]], _effort(session, call["optim"]), unknowns.spreads)
    where = ", on the linearised model, as the particle likelihood is noisy" if posterior.is_noisy else ""
    session.note(f"Optimiser for mode_compute={call['mode_compute']}: {search.method.description}{where}.")
    with session.reporter.progress("Searching for the mode") as progress:
        mode = find_mode(guide, start, search, session.generator(), workers, progress)
    if not mode.converged:
        session.warn(
            "the search for the mode stopped while still improving", "Raise MaxIter in optim, or try mode_compute=9."
        )
    if only_to_start_chains or not posterior.is_noisy:
        return mode.values
    session.note("From there CMA-ES, which takes no derivatives, searches the particle likelihood.")
    with session.reporter.progress("Searching the particle likelihood"):
        return find_noisy_mode(posterior, mode.values, search, session.generator(), workers)


def _listed(unknowns: Unknowns, mask: Array) -> str:
    return ", ".join(label for label, chosen in zip(unknowns.labels, mask, strict=True) if chosen)


def curvature_at(estimation: Estimation, mode: Array, hessian: Array | None) -> tuple[Array, Covariance]:
    """The Hessian, computed unless it is given, and its inverse. Records what follows from them."""
    session, unknowns, target = estimation.session, estimation.unknowns, estimation.posterior
    workers, posterior = estimation.workers, estimation.guide
    on_edge = np.zeros(len(mode), dtype=bool)
    if hessian is None:
        hessian, on_edge = numerical_hessian(posterior, mode, unknowns.spreads, workers)
    covariance = invert_hessian(hessian, unknowns.spreads)
    if on_edge.any():
        cause = (
            f"the mode is at a bound, or at the edge of the region with a solution, for {_listed(unknowns, on_edge)}"
        )
        session.warn(cause, "Standard errors and the Laplace approximation do not hold there.")
    if covariance.repaired.any():
        cause = (
            f"the Hessian is not positive definite, and was repaired, along {_listed(unknowns, covariance.repaired)}"
        )
        session.warn(
            cause, "The point is not a strict maximum, or the data do not identify these. Add mode_check to see."
        )
    unreliable = covariance.repaired | on_edge
    std = np.where(unreliable, np.nan, np.sqrt(covariance.matrix.diagonal()))
    session.add_table("mode", unknowns.frame(**unknowns.prior_columns(), mode=mode, std=std), show=True)
    session.add_table("mode_covariance", table(covariance.matrix, {"parameter": unknowns.labels}, unknowns.labels))
    if target.is_noisy:
        session.note("The standard errors are those of the linearised model.")
    elif unknowns.is_bayesian and not unreliable.any():
        session.add_values(log_marginal_likelihood_laplace=laplace(posterior(mode)[0], covariance.matrix))
    return hessian, covariance._replace(repaired=unreliable)


def add_mode_check(estimation: Estimation, mode: Array, widths: Array) -> None:
    """The log posterior along each axis, to three `widths` on either side."""
    moves = np.linspace(-3, 3, _CHECK_POINTS)[None, :, None] * np.diag(widths)[:, None, :]
    heights = estimation.workers.evaluate(estimation.posterior, (mode + moves).reshape(-1, len(mode))).log_posteriors
    columns = [(mode[:, None] + moves.sum(axis=2)).ravel(), np.where(np.isfinite(heights), heights, np.nan)]
    keys = {"parameter": estimation.unknowns.labels, "point": range(1, _CHECK_POINTS + 1)}
    estimation.session.add_table("mode_check", table(np.column_stack(columns), keys, ["value", "log_posterior"]))
