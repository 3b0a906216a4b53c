"""The sampling stage of an estimation, by random-walk Metropolis."""

import math

import numpy as np

from dsgelang.commands.mode_search import Estimation
from dsgelang.commands.options import Option, Treatment, Words, flag, integer, number, text, treated
from dsgelang.commands.posterior_tables import add_posterior_tables
from dsgelang.commands.swarm_health import advise_on_particles
from dsgelang.commands.tables import table
from dsgelang.data.files import find_file, read_matlab_file
from dsgelang.errors import fault
from dsgelang.inference import metropolis
from dsgelang.inference.coordinates import Unbounded
from dsgelang.inference.curvature import Covariance
from dsgelang.inference.evidence import harmonic_means
from dsgelang.inference.noise import highest_acceptance
from dsgelang.inference.posterior import Posterior
from dsgelang.inference.summaries import chain_diagnostics
from dsgelang.numerics.matrices import Array
from dsgelang.output.draws import draws_tree

_DYNARE_SCALE = 0.2
_DEFAULT_ACCEPTANCE = 0.3
_TRACE_POINTS = 500
_POOR_R_HAT, _POOR_SAMPLE_SIZE = 1.05, 100


def _acceptance_target(words: Words) -> float:
    return 0.33 if words is None else number(0, 1, ends=False)(words)


METROPOLIS_OPTIONS = (
    Option("mh_replic", integer(0), 20_000),
    Option("mh_nblocks", integer(1, 1000), 2),
    Option("mh_drop", number(0, 0.999), 0.5),
    Option("mh_jscale", number(0, ends=False)),
    Option("mh_tune_jscale", _acceptance_target),
    Option("mh_tune_guess", number(0, ends=False)),
    Option("mh_init_scale", number(0)),
    Option("mh_init_scale_factor", number(0), 2.0),
    Option("mh_transform", flag, False),
    Option("mcmc_jumping_covariance", text, "hessian"),
    *treated(Treatment.COSMETIC, "nodiagnostic no_posterior_kernel_density brooks_gelman_plotrows"),
    *treated(Treatment.NOT_PRODUCED, "taper_steps geweke_interval raftery_lewis_diagnostics raftery_lewis_qrs"),
    *treated(
        Treatment.REFUSED_IF_SAMPLING,
        """mh_initialize_from_previous_mcmc mh_initialize_from_previous_mcmc_directory
        mh_initialize_from_previous_mcmc_record mh_initialize_from_previous_mcmc_prior""",
    ),
    *treated(Treatment.REFUSED, "load_mh_file mh_recover load_results_after_load_mh"),
)


def chosen_covariance(estimation: Estimation) -> Covariance:
    """The proposal's covariance, when mcmc_jumping_covariance is not the Hessian."""
    name, entries = estimation.call["mcmc_jumping_covariance"], estimation.unknowns.entries
    if name == "identity_matrix":
        matrix = np.eye(len(entries))
    elif name == "prior_variance":
        matrix = np.diag([entry.prior.std**2 if entry.prior else np.inf for entry in entries])
    else:
        contents = read_matlab_file(find_file(estimation.session.source_folder, name, (".mat",)))
        matrix, back = (
            np.atleast_2d(contents.get("jumping_covariance", [])),
            np.argsort(estimation.unknowns.dynare_order),
        )
        matrix = matrix[np.ix_(back, back)] if np.shape(matrix) == (len(entries),) * 2 else np.zeros((1, 1))
    if not (np.isfinite(matrix).all() and np.linalg.eigvalsh(matrix).min() > 0):
        cause = f"mcmc_jumping_covariance={name} is not a finite, positive definite matrix with {len(entries)} rows"
        raise fault(cause, "Remove the option, to use the Hessian. A file must hold the matrix as jumping_covariance.")
    return Covariance(matrix, np.zeros(len(entries), dtype=bool))


def _tunes(estimation: Estimation) -> bool:
    call, entries = estimation.call, estimation.unknowns.entries
    is_set = call["mh_jscale"] is not None or not all(math.isnan(entry.jump_scale) for entry in entries)
    return call["mh_tune_jscale"] is not None or not is_set


def _prepare_chains(
    estimation: Estimation, guide: Posterior, centre: Array, covariance: Covariance
) -> tuple[list[metropolis.Chain], Array, float]:
    """The chains, the factor of their jumps, and its scale. That is tuned unless the file sets it."""
    session, call, unknowns = estimation.session, estimation.call, estimation.unknowns
    posterior, workers = estimation.posterior, estimation.workers
    own_scales, tune = np.array([entry.jump_scale for entry in unknowns.entries]), _tunes(estimation)
    scale = (call["mh_tune_guess"] or 2.38 / math.sqrt(len(centre))) if tune else call["mh_jscale"] or _DYNARE_SCALE
    factor = np.linalg.cholesky(covariance.matrix)
    scatter = call["mh_init_scale_factor"] * scale if call["mh_init_scale"] is None else call["mh_init_scale"]
    chains = metropolis.start_chains(guide, centre, scatter * factor, session.generator().spawn(call["mh_nblocks"]))
    if (tune and covariance.repaired.any()) or (posterior.is_noisy and call["mcmc_jumping_covariance"] == "hessian"):
        title = f"Learning a proposal from pilot draws{' of the linearised model' * posterior.is_noisy}"
        with session.reporter.progress(title) as progress:
            factor = np.linalg.cholesky(
                metropolis.learn_covariance(guide, chains, covariance.matrix, workers, progress)
            )
    if not tune:
        return chains, np.where(np.isnan(own_scales), scale, own_scales)[:, None] * factor, scale
    with session.reporter.progress("Tuning the proposal") as progress:
        target = call["mh_tune_jscale"] or _DEFAULT_ACCEPTANCE
        scale = metropolis.tune_scale(guide, chains, factor, scale, target, workers, progress)
    return chains, scale * factor, scale


def _draw(estimation: Estimation, centre: Array, covariance: Covariance) -> tuple[metropolis.Draws, float]:
    """The draws of the parameters, whichever coordinates the chains walk in, and the scale of their jumps."""
    session, call, unknowns = estimation.session, estimation.call, estimation.unknowns
    fit, posterior, workers, guide = estimation.fit, estimation.posterior, estimation.workers, estimation.guide
    target, coordinates = posterior, Unbounded(posterior.prior.lower, posterior.prior.upper, unknowns.spreads)
    if call["mh_transform"]:
        centre = coordinates.from_values(centre)
        widths = np.maximum(
            np.abs(coordinates.slopes(coordinates.to_values(centre))), np.sqrt(covariance.matrix.diagonal())
        )
        covariance = covariance._replace(matrix=covariance.matrix / np.outer(widths, widths))
        target, guide = coordinates.posterior_of_points(posterior), coordinates.posterior_of_points(guide)
    chains, factor, scale = _prepare_chains(estimation, guide, centre, covariance)
    if posterior.is_noisy:
        typical = coordinates.to_values(chains[0].values) if call["mh_transform"] else chains[0].values
        noise = advise_on_particles(session, fit, posterior, typical, workers)
        chains = [metropolis.start_chains(target, chain.values, factor, [chain.generator])[0] for chain in chains]
    length, warmup = call["mh_replic"], int(call["mh_drop"] * call["mh_replic"])
    name = "particle" if posterior.is_noisy else "random-walk"
    session.note(
        f"Sampler: {name} Metropolis, {len(chains)} x {length:,} draws at scale {scale:.3g}, "
        f"the first {warmup:,} dropped."
    )
    with session.reporter.progress("Sampling") as progress:
        if posterior.is_noisy and _tunes(estimation):
            rate = (call["mh_tune_jscale"] or _DEFAULT_ACCEPTANCE) * highest_acceptance(noise)
            draws = metropolis.run_adapting(target, chains, factor, length, warmup, rate, workers, progress)
        else:
            draws = metropolis.run_chains(target, chains, factor, length, workers, progress)
    if call["mh_transform"]:
        heights = draws.log_posteriors - coordinates.log_jacobian(draws.values)
        draws = draws._replace(values=coordinates.to_values(draws.values), log_posteriors=heights)
    return draws, scale


def _add_chain_tables(estimation: Estimation, draws: metropolis.Draws, warmup: int) -> None:
    session, (chains, length) = estimation.session, draws.accepted.shape
    rates, numbers = draws.accepted.mean(axis=1), range(1, chains + 1)
    session.add_table("chains", table(rates, {"chain": numbers}, ["acceptance"]), show=True)
    if not 0.1 < rates.min() <= rates.max() < 0.7:
        remedy = "Use more particles." if estimation.posterior.is_noisy else "Remove mh_jscale, and the scale is tuned."
        session.warn(f"the chains accept {rates.mean():.0%} of their proposals", remedy)
    shown = np.arange(warmup, length, math.ceil((length - warmup) / _TRACE_POINTS))
    traces = np.concatenate([draws.log_posteriors[:, shown, None], draws.values[:, shown]], axis=2)
    session.add_table(
        "traces", table(traces, {"chain": numbers, "draw": shown + 1}, ["log posterior", *estimation.unknowns.labels])
    )


def run_metropolis(estimation: Estimation, centre: Array, covariance: Covariance) -> Array:
    """Returns the draws after the burn-in, as (chains, draws, k)."""
    session, call, unknowns = estimation.session, estimation.call, estimation.unknowns
    workers, guide = estimation.workers, estimation.guide
    draws, scale = _draw(estimation, centre, covariance)
    warmup = int(call["mh_drop"] * call["mh_replic"])
    session.step.draws = draws_tree(
        unknowns.labels, draws.values, {"lp": draws.log_posteriors, "accepted": draws.accepted}, warmup
    )
    session.step.values["mh_jscale"] = scale
    session.save()

    kept, heights = draws.values[:, warmup:], draws.log_posteriors[:, warmup:]
    _add_chain_tables(estimation, draws, warmup)
    ess, r_hat = chain_diagnostics(kept)
    add_posterior_tables(estimation, kept, draws.statuses, ess, r_hat)
    if doubtful := ", ".join(np.compress(~((r_hat < _POOR_R_HAT) & (ess > _POOR_SAMPLE_SIZE)), unknowns.labels)):
        cause = f"R-hat is above {_POOR_R_HAT}, or the effective sample under {_POOR_SAMPLE_SIZE}, for {doubtful}"
        session.warn(cause, "The chains have not converged: raise mh_replic, and look at the traces in the report.")
    evidence = harmonic_means(guide, kept.reshape(heights.size, -1), heights.ravel(), session.generator(), workers)
    session.add_values(log_marginal_likelihood=float(evidence.mean()) if len(evidence) else math.nan)
    if not len(evidence) or np.ptp(evidence) > 1:
        session.warn("the harmonic mean estimate of the marginal likelihood is not stable", "Raise mh_replic.")
    return kept
