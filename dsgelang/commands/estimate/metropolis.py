"""The sampling stage of an estimation, by random-walk Metropolis."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from dsgelang.commands.estimate.mode_search import Estimation
from dsgelang.commands.estimate.posterior_tables import add_posterior_tables
from dsgelang.commands.filtering.swarm_health import advise_on_particles
from dsgelang.commands.options import Option, Treatment, Words, flag, integer, number, text, treated
from dsgelang.commands.tables import table
from dsgelang.data.files import find_file, read_matlab_file
from dsgelang.errors import fault
from dsgelang.inference import metropolis
from dsgelang.inference.coordinates import Unbounded
from dsgelang.inference.curvature import Covariance
from dsgelang.inference.evidence import harmonic_means
from dsgelang.inference.noise import highest_acceptance
from dsgelang.inference.posterior import Posterior
from dsgelang.inference.snapshots import restored_run, rows_of, run_state
from dsgelang.inference.summaries import chain_diagnostics
from dsgelang.numerics.matrices import Array
from dsgelang.numerics.random_states import generator_at
from dsgelang.output.checkpoints import FileJournal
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
    *treated(
        Treatment.COSMETIC, "nodiagnostic no_posterior_kernel_density brooks_gelman_plotrows load_results_after_load_mh"
    ),
    *treated(Treatment.NOT_PRODUCED, "taper_steps geweke_interval raftery_lewis_diagnostics raftery_lewis_qrs"),
    *treated(
        Treatment.REFUSED_IF_SAMPLING,
        """mh_initialize_from_previous_mcmc mh_initialize_from_previous_mcmc_directory
        mh_initialize_from_previous_mcmc_record mh_initialize_from_previous_mcmc_prior""",
    ),
    Option("load_mh_file", flag, False),
    Option("mh_recover", flag, False),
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
    estimation: Estimation, guide: Posterior, centre: Array, covariance: Covariance, generator: np.random.Generator
) -> tuple[metropolis.Chains, Array, float]:
    """The chains, the factor of their jumps, and its scale. That is tuned unless the file sets it."""
    session, call, unknowns = estimation.session, estimation.call, estimation.unknowns
    posterior, workers = (
        estimation.posterior,
        estimation.workers if estimation.posterior.is_noisy else estimation.samplers,
    )
    own_scales, tune = np.array([entry.jump_scale for entry in unknowns.entries]), _tunes(estimation)
    scale = (call["mh_tune_guess"] or 2.38 / math.sqrt(len(centre))) if tune else call["mh_jscale"] or _DYNARE_SCALE
    factor, centres = np.linalg.cholesky(covariance.matrix), np.tile(centre, (call["mh_nblocks"], 1))
    scatter = call["mh_init_scale_factor"] * scale if call["mh_init_scale"] is None else call["mh_init_scale"]
    chains = metropolis.start_chains(guide, centres, scatter * factor, generator.spawn(len(centres)))
    if (tune and covariance.repaired.any()) or (posterior.is_noisy and call["mcmc_jumping_covariance"] == "hessian"):
        title = f"Learning a proposal from pilot draws{' of the linearised model' * posterior.is_noisy}"
        with session.reporter.progress(title) as progress:
            learnt, chains = metropolis.learn_covariance(guide, chains, covariance.matrix, workers, progress)
        factor = np.linalg.cholesky(learnt)
    if not tune:
        return chains, np.where(np.isnan(own_scales), scale, own_scales)[:, None] * factor, scale
    with session.reporter.progress("Tuning the proposal") as progress:
        target = call["mh_tune_jscale"] or _DEFAULT_ACCEPTANCE
        scale, chains = metropolis.tune_scale(guide, chains, factor, scale, target, workers, progress)
    return chains, scale * factor, scale


def _new_run(
    estimation: Estimation,
    coordinates: Unbounded | None,
    centre: Array,
    covariance: Covariance,
    generator: np.random.Generator,
) -> tuple[metropolis.Run, dict[str, Any]]:
    """And what the results need to know of how it began."""
    session, call, posterior = estimation.session, estimation.call, estimation.posterior
    target, guide, noise = posterior, estimation.guide, 0.0
    if coordinates:
        centre = coordinates.from_values(centre)
        widths = np.maximum(
            np.abs(coordinates.slopes(coordinates.to_values(centre))), np.sqrt(covariance.matrix.diagonal())
        )
        covariance = covariance._replace(matrix=covariance.matrix / np.outer(widths, widths))
        target, guide = coordinates.posterior_of_points(posterior), coordinates.posterior_of_points(guide)
    chains, factor, scale = _prepare_chains(estimation, guide, centre, covariance, generator)
    if posterior.is_noisy:
        typical = coordinates.to_values(chains.values[0]) if coordinates else chains.values[0]
        noise = advise_on_particles(session, estimation.fit, posterior, typical, estimation.workers)
        chains = metropolis.start_chains(target, chains.values, factor, list(map(generator_at, chains.random_states)))
    run = metropolis.Run.of(chains, factor, call["mh_replic"])
    if posterior.is_noisy and _tunes(estimation):
        run.learn_during(
            int(call["mh_drop"] * run.length),
            (call["mh_tune_jscale"] or _DEFAULT_ACCEPTANCE) * highest_acceptance(noise),
        )
    return run, {"scale": scale, "noise": noise, "spreads": estimation.unknowns.spreads if coordinates else np.zeros(0)}


def _coordinates(estimation: Estimation, spreads: Array) -> Unbounded | None:
    return (
        Unbounded(estimation.posterior.prior.lower, estimation.posterior.prior.upper, spreads) if len(spreads) else None
    )


def _begun(
    estimation: Estimation, centre: Array, covariance: Callable[[], Covariance]
) -> tuple[metropolis.Run, dict[str, Any]]:
    call, resumption, generator = estimation.call, estimation.resumption, estimation.session.generator()
    if resumption.state is None:
        coordinates = _coordinates(estimation, estimation.unknowns.spreads if call["mh_transform"] else np.zeros(0))
        return _new_run(estimation, coordinates, centre, covariance(), generator)
    run, state = restored_run(*resumption.state), resumption.state[0]
    estimation.session.note(f"The chains go on from draw {run.done:,}.")
    if resumption.extends:
        run.extend(call["mh_replic"])
    return run, {name: state[name] for name in ("scale", "noise", "spreads")}


def _draw(estimation: Estimation, run: metropolis.Run, facts: dict[str, Any]) -> metropolis.Draws:
    """The draws of the parameters, whichever coordinates the chains walk in."""
    session, checkpoint = estimation.session, estimation.resumption.checkpoint
    coordinates, numbers_in_a_row = (
        _coordinates(estimation, facts["spreads"]),
        len(run.chains.values) * (len(run.factor) + 2),
    )
    target = coordinates.posterior_of_points(estimation.posterior) if coordinates else estimation.posterior
    with session.reporter.progress("Sampling") as progress:

        def keep(run: metropolis.Run, at_once: bool = False) -> None:
            if checkpoint and (at_once or checkpoint.is_due() or run.done == run.length):
                checkpoint.save(run_state(run) | facts, rows_of(run, checkpoint.numbers_stored // numbers_in_a_row))
            if run.done:
                progress(run.done / run.length, f"acceptance {run.draws.accepted[:, : run.done].mean():.0%}")

        if isinstance(estimation.workers.journal, FileJournal):
            estimation.workers.journal.flush()
        keep(run, at_once=True)
        draws = metropolis.sample(target, run, estimation.samplers, keep).draws
    session.last_chains = (
        estimation.resumption.identity,
        lambda: ({n: np.array(v) for n, v in (run_state(run) | facts).items()}, rows_of(run, 0).ravel()),
    )
    if coordinates is None:
        return draws
    return draws._replace(
        values=coordinates.to_values(draws.values),
        log_posteriors=draws.log_posteriors - coordinates.log_jacobian(draws.values),
    )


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


def run_metropolis(estimation: Estimation, centre: Array, covariance: Callable[[], Covariance]) -> Array:
    """Returns the draws after the burn-in, as (chains, draws, k)."""
    session, call, unknowns = estimation.session, estimation.call, estimation.unknowns
    workers, guide = estimation.workers, estimation.guide
    run, facts = _begun(estimation, centre, covariance)
    scale, warmup = float(facts["scale"]), max(int(call["mh_drop"] * run.length), *run.lessons, 0)
    name = "particle" if estimation.posterior.is_noisy else "random-walk"
    session.note(
        f"Sampler: {name} Metropolis, {len(run.chains.values)} x {run.length:,} draws "
        f"at scale {scale:.3g}, the first {warmup:,} dropped."
    )
    session.step.values |= {"log_likelihood_std": float(facts["noise"])} if estimation.posterior.is_noisy else {}
    draws = _draw(estimation, run, facts)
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
