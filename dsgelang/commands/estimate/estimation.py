"""estimation: evaluate at the start, find the mode, sample, and smooth at the estimate."""

from contextlib import nullcontext, suppress
from dataclasses import replace

import numpy as np

from dsgelang.analysis.outliers import outlying_periods
from dsgelang.codegen.cache import load_module
from dsgelang.commands.declaring.data_sources import each_sample
from dsgelang.commands.estimate import bands, metropolis, mode_search, smc
from dsgelang.commands.estimate.posterior_tables import add_densities
from dsgelang.commands.estimate.remote import built_posterior, sampling_workers, with_recipe
from dsgelang.commands.estimate.resuming import find_resumption
from dsgelang.commands.estimate.unknowns import Unknowns, read_unknowns
from dsgelang.commands.explain.forecast import add_forecast_from_data
from dsgelang.commands.filtering.likelihood import (
    LIKELIHOOD_OPTIONS,
    Fit,
    check_likelihood,
    join_to_data,
    smooth_at,
    warn_of_far_means,
)
from dsgelang.commands.filtering.smoothing import (
    SMOOTHER_OPTIONS,
    add_smoothed_tables,
    log_likelihood_of,
    require_linear_forecasts,
)
from dsgelang.commands.memory import require_memory
from dsgelang.commands.native.steady_states import SteadyStateFile
from dsgelang.commands.options import Option, Treatment, pairs, text, treated
from dsgelang.commands.session import Call, CommandSpec, Session
from dsgelang.commands.solve import solving
from dsgelang.commands.solve.steady import PRINT_OPTIONS
from dsgelang.commands.solve.stoch_simul import RESPONSE_OPTIONS, check_response_options
from dsgelang.errors import ModelError, fault, unsupported
from dsgelang.filters.state_space import Smoothed
from dsgelang.inference.curvature import Covariance
from dsgelang.inference.posterior import Posterior
from dsgelang.inference.prior_table import log_prior
from dsgelang.inference.problem import Problem
from dsgelang.inference.summaries import prior_mode
from dsgelang.inference.workers import Journal, threads
from dsgelang.model.expressions import PARAMETER, leaves
from dsgelang.numerics.matrices import Array
from dsgelang.solvers.system import System

_METROPOLIS, _SMC = "random_walk_metropolis_hastings", "hssmc"
_AS_METROPOLIS_IS = [
    ("proposal_distribution", "rand_multivariate_normal"),
    ("save_tmp_file", "0"),
    ("save_tmp_file", "1"),
]
_MOST_NAMED = 8

OPTIONS = (
    *LIKELIHOOD_OPTIONS,
    *SMOOTHER_OPTIONS,
    *RESPONSE_OPTIONS,
    *PRINT_OPTIONS,
    *mode_search.MODE_OPTIONS,
    *metropolis.METROPOLIS_OPTIONS,
    *bands.BAND_OPTIONS,
    Option("posterior_sampling_method", text, _METROPOLIS),
    Option("posterior_sampler_options", pairs, {}, lasting=False),
    *treated(Treatment.COSMETIC, "plot_priors dirname nointeractive"),
    *treated(Treatment.REFUSED, "dsge_var dsge_varlag endogenous_prior"),
)


def _warn_of_stale_parameters(session: Session, unknowns: Unknowns) -> None:
    """Two ways in which a parameter silently fails to follow the draws, in Dynare too."""
    model, estimated = session.model, set(unknowns.labels)
    block = model.steady_state_block.values if model.steady_state_block else {}
    used = {leaf.value[0] for leaf in leaves([*(e.residual for e in model.equations), *block.values()], PARAMETER)}
    for name, sources in session.calibration.computed_from.items():
        if name in used - estimated - block.keys() and sources & estimated:
            cause = (
                f"{name} was computed from {', '.join(sorted(sources & estimated))}, and will not follow its estimate"
            )
            session.warn(cause, f"Define it in the model block, as #{name} = ...;", model.symbols[name].location)
    if overwritten := sorted(estimated & block.keys()):
        session.warn(f"steady_state_model overwrites the estimated {', '.join(overwritten)}", "Do one or the other.")


def start_estimation(session: Session, call: Call) -> tuple[Unknowns, Fit]:
    unknowns = read_unknowns(session, call)
    for entry, value in zip(unknowns.entries, unknowns.start, strict=True):
        session.calibration.set(entry.target, value)
    _warn_of_stale_parameters(session, unknowns)
    fit = join_to_data(session, call, [entry.target for entry in unknowns.entries])
    fit.values = unknowns.start
    return unknowns, fit


def _with_formulas(session: Session, unknowns: Unknowns, problem: Problem) -> Problem:
    """With a steady-state file turned into formulas, if it can be."""
    if not isinstance(file := session.interpreted_block, SteadyStateFile):
        return problem
    model = session.model
    if any(entry.target[0] != "parameter" for entry in unknowns.entries) and file.reads_covariance():
        raise unsupported("a steady-state file that reads M_.Sigma_e while that is estimated", remedy="Use parameters.")
    if (formulas := file.formulas(problem.reference, unknowns.labels)) is None:
        session.note(
            "The steady-state file solves for, or branches on, estimated parameters: it is interpreted at each draw."
        )
        return problem
    session.note("The steady-state file is compiled.")
    compiled = replace(model, steady_state_block=file.as_block(formulas))
    return replace(problem, system=System(load_module(compiled, problem.method.order)))


def _compile(session: Session, unknowns: Unknowns, problem: Problem) -> tuple[Posterior, float]:
    """And its height at the start."""
    filter_name, problem = problem.method.filter, _with_formulas(session, unknowns, problem)
    if problem.system.has_discretion:
        session.note("Under discretion the likelihood is not compiled, so this is slow.")
    with session.reporter.progress(f"Loading the compiled model and {filter_name} filter, or compiling them first"):
        posterior = replace(with_recipe(built_posterior(problem, unknowns.prior), problem), name=filter_name)
        height = posterior(unknowns.start)[0]
    if not np.isfinite(height):
        raise fault("the likelihood is not finite at the starting values", "Rescale the variables, or start elsewhere.")
    return posterior, height


def posterior_of(session: Session, unknowns: Unknowns, fit: Fit) -> Posterior:
    """Unless it is noisy, it is checked at the start against the plain filter, which shares no code with it."""
    if fit.problem.method.is_noisy:
        return _compile(session, unknowns, fit.problem)[0]
    expected = log_likelihood_of(fit, smooth_at(session, fit, unknowns.start)[1]) + log_prior(
        unknowns.prior, unknowns.start
    )
    posterior, found = _compile(session, unknowns, fit.problem)
    if abs(found - expected) > 1e-3 + 1e-6 * abs(expected):
        cause = f"rounding errors matter here: two methods give log posteriors of {found:.6f} and {expected:.6f}"
        session.warn(cause, "Rescale the variables to similar sizes, or add small measurement errors.")
    return posterior


def _record_height(session: Session, unknowns: Unknowns, log_likelihood: float, values: Array) -> None:
    posterior = {"log_posterior": log_likelihood + log_prior(unknowns.prior, values)} if unknowns.is_bayesian else {}
    session.add_values(log_likelihood=log_likelihood, **posterior)


def _settle_mode(
    estimation: mode_search.Estimation, start: Array, needs_curvature: bool, samples: bool
) -> Covariance | None:
    """Search if the file asks for it, and leave the mode in the fit."""
    session, call, unknowns = estimation.session, estimation.call, estimation.unknowns
    fit, posterior = estimation.fit, estimation.posterior
    mode = fit.values = mode_search.search_mode(estimation, start, samples) if call["mode_compute"] else unknowns.start
    _record_height(session, unknowns, float(posterior.evaluate(mode[None]).log_likelihoods[0]), mode)
    hessian, covariance = None if call["mode_compute"] else unknowns.hessian, None
    if needs_curvature:
        hessian, covariance = mode_search.curvature_at(estimation, mode, hessian)
    else:
        session.add_table(
            "mode", unknowns.frame(**unknowns.prior_columns(), mode=mode), show=bool(call["mode_compute"])
        )
    if call["mode_check"]:
        mode_search.add_mode_check(
            estimation, mode, np.sqrt(covariance.matrix.diagonal()) if covariance else unknowns.spreads / 4
        )
    fit.mode, fit.estimates["posterior_mode" if unknowns.is_bayesian else "mle_mode"] = (
        unknowns.saved(mode, hessian),
        mode,
    )
    if session.folder and call["mode_compute"]:
        session.folder.store("mode.mat", fit.mode)
    session.save()
    return covariance


def _search_and_sample(estimation: mode_search.Estimation, samples: bool) -> Array | None:
    """Leaves the estimate in the fit. Returns the draws (N, k), if any."""
    session, call, unknowns = estimation.session, estimation.call, estimation.unknowns
    fit, posterior = estimation.fit, estimation.posterior
    if samples and call["posterior_sampling_method"] == _SMC:
        chains, best = smc.run_smc(estimation)
        session.save()
        _settle_mode(estimation, best, needs_curvature=False, samples=True)
    else:
        jumps_by_hessian = samples and call["mcmc_jumping_covariance"] == "hessian"
        covariance = _settle_mode(
            estimation, unknowns.start, jumps_by_hessian or (call["cova_compute"] and call["mode_compute"]), samples
        )
        if not samples:
            return None
        chains = metropolis.run_metropolis(
            estimation,
            fit.values,
            lambda: covariance if covariance and jumps_by_hessian else metropolis.chosen_covariance(estimation),
        )
    draws = chains.reshape(-1, chains.shape[2])
    fit.estimates |= {"posterior_mean": draws.mean(axis=0), "posterior_median": np.median(draws, axis=0)}
    if posterior(draws.mean(axis=0))[1]:
        session.warn("the model has no solution at the posterior mean", "The mode is used from here on.")
    else:
        fit.values = fit.estimates["posterior_mean"]
    session.save()
    return draws


def _warn_of_outliers(session: Session, fit: Fit, smoothed: Smoothed) -> None:
    periods = outlying_periods(smoothed.surprises)
    if len(periods) and not len(fit.problem.volatility.large):
        worst = periods[np.argsort(-np.nanmax(np.abs(smoothed.surprises[periods]), axis=1))[:_MOST_NAMED]]
        names = ", ".join(map(fit.sample.name_of, np.sort(worst).tolist())) + (
            " and others" if len(periods) > len(worst) else ""
        )
        cause = (
            f"the data in {names} are too extreme for normal shocks, with surprises of up to "
            f"{np.nanmax(np.abs(smoothed.surprises)):.0f} standard deviations, and they distort the estimates"
        )
        session.warn(
            cause, "Let shocks be large with a large_shocks block, or give them dated scales in heteroskedastic_shocks."
        )


def _check_sampling(session: Session, call: Call) -> None:
    size = len(session.calibration.estimated)
    for option in OPTIONS:
        if option.treatment == Treatment.REFUSED_IF_SAMPLING and call[option.name]:
            raise unsupported(f"the option {option.name} of estimation", call[option.name])
    if call["posterior_sampling_method"] == _SMC:
        schedule, runs = smc.read_schedule(call)
        require_memory(
            (10 + 2 * runs) * schedule.particles * (size + 3), f"{schedule.particles:,} particles of {size} parameters"
        )
        if call["load_mh_file"] or call["mh_recover"]:
            raise fault("load_mh_file and mh_recover are for Metropolis chains", "Remove it, and use --resume.")
    elif call["posterior_sampling_method"] != _METROPOLIS:
        raise unsupported(
            f"posterior_sampling_method='{call['posterior_sampling_method']}'",
            remedy=f"Use '{_METROPOLIS}' or '{_SMC}'.",
        )
    elif changed := [
        name for name, value in call["posterior_sampler_options"].items() if (name, value) not in _AS_METROPOLIS_IS
    ]:
        raise unsupported(f"the Metropolis sampler option '{changed[0]}'")
    if call["posterior_sampling_method"] == _METROPOLIS:
        draws = call["mh_replic"] * call["mh_nblocks"]
        require_memory(5 * draws * (size + 2), f"{draws:,} draws of {size} parameters")
    for block in session.restrictions:
        raise unsupported(f"estimation under {block.name}", block.location)


def _check(session: Session, call: Call) -> None:
    check_response_options(session, call)
    check_likelihood(session, call)
    if read_unknowns(session, call, dry=True).is_bayesian and call["mh_replic"]:
        _check_sampling(session, call)


def _put_in_force(session: Session, fit: Fit) -> None:
    """The estimate and its steady state, which later statements may read."""
    calibration = session.calibration
    for target, value in zip(fit.targets, fit.values, strict=True):
        calibration.set(target, value)
    guess = fit.problem.reference._replace(parameters=calibration.point().parameters)
    with suppress(ModelError):  # the smoother says why
        calibration.keep(session.model.variables, solving.steady_state(session, guess).variables)


def _estimation(session: Session, call: Call) -> None:
    session.remembered["order"] = call["order"] or 1  # for forecast and girf
    unknowns, fit = start_estimation(session, call)
    require_linear_forecasts(call, fit)
    samples = unknowns.is_bayesian and bool(call["mh_replic"] or call["load_mh_file"] or call["mh_recover"])
    only_evaluates = not (unknowns.entries and (samples or call["mode_compute"]))
    for block in session.restrictions if only_evaluates else ():
        session.note(f"The restrictions in {block.name} are not checked.")
    bounds = {"lower": unknowns.prior.lower, "upper": unknowns.prior.upper}
    session.add_table("priors", unknowns.frame(**unknowns.prior_columns(), start=unknowns.start, **bounds))
    if unknowns.is_bayesian:
        add_densities(session, unknowns, None)
        fit.estimates["prior_mode"] = np.array([prior_mode(entry.prior) for entry in unknowns.entries if entry.prior])
        fit.estimates["prior_mean"] = np.array([entry.prior.mean for entry in unknowns.entries if entry.prior])

    draws = None
    if only_evaluates:
        fit.estimates["posterior_mode" if unknowns.is_bayesian else "mle_mode"] = unknowns.start
    else:
        warn_of_far_means(session, fit.problem, unknowns.start, " at the starting values")
        posterior = guide = posterior_of(session, unknowns, fit)
        if posterior.is_noisy:
            guide = posterior_of(session, unknowns, replace(fit, problem=fit.problem.linearised()))
        resumption = find_resumption(session, call, unknowns, fit, guide)
        with (
            threads(session.jobs) as workers,
            sampling_workers(session, posterior, workers) if samples else nullcontext(workers) as samplers,
        ):
            workers.journal = samplers.journal = (
                resumption.checkpoint.journal("setup") if resumption.checkpoint else Journal()
            )
            estimation = mode_search.Estimation(
                session, call, unknowns, fit, posterior, workers, guide, samplers, resumption
            )
            draws = _search_and_sample(estimation, samples)
    session.fit, fit.draws = fit, draws
    _put_in_force(session, fit)
    smoothed = add_smoothed_tables(session, call, fit)[1]
    _warn_of_outliers(session, fit, smoothed)
    if only_evaluates:
        _record_height(session, unknowns, log_likelihood_of(fit, smoothed), fit.values)
    if draws is not None:
        is_narrow = call["consider_only_observed"] and not call.statement.arguments
        bands.add_posterior_bands(
            session, replace(call, variables=session.model.observables) if is_narrow else call, fit, draws
        )
    if call["forecast"]:
        chosen = None if draws is None else bands.posterior_subsample(call, draws)
        add_forecast_from_data(session, call, fit, call["forecast"], chosen)


COMMANDS = (CommandSpec("estimation", _estimation, OPTIONS, computes=True, check=_check, repeats=each_sample),)
