"""The sampling stage of an estimation, by sequential Monte Carlo."""

from collections import ChainMap

import numpy as np
import pandas as pd
import scipy

from dsgelang.commands.estimate.mode_search import Estimation
from dsgelang.commands.estimate.posterior_tables import add_posterior_tables
from dsgelang.commands.filtering.swarm_health import advise_on_particles
from dsgelang.commands.options import Parser, integer, number
from dsgelang.commands.session import Call
from dsgelang.errors import fault, suggestion
from dsgelang.inference import smc, summaries
from dsgelang.inference.snapshots import restored_swarm, swarm_state
from dsgelang.inference.workers import Journal
from dsgelang.numerics.matrices import Array
from dsgelang.numerics.status import MEANINGS, Status
from dsgelang.output.draws import draws_tree

# The names in posterior_sampler_options, with the field of the schedule that each sets.
_SETTINGS: dict[str, tuple[str, Parser]] = {
    "particles": ("particles", integer(10, 10**7)),
    "steps": ("steps", integer(2, 10**5)),
    "lambda": ("curvature", number(0, 20, ends=False)),
    "target": ("target", number(0, 1, ends=False)),
    "scale": ("scale", number(0, ends=False)),
    "ess_ratio": ("ess_ratio", number(0, 1, ends=False)),
    "blocks": ("blocks", integer(1)),
    "mutations": ("mutations", integer(1, 1000)),
    "resampling_threshold": ("resampling_threshold", number(0, 1)),
    "runs": ("runs", integer(1, 1000)),
}
_COLLAPSED_SHARE = 0.05


def read_schedule(call: Call) -> tuple[smc.Schedule, int]:
    """The schedule, and the number of independent runs."""
    given, fields = call["posterior_sampler_options"], {}
    for name, word in given.items():
        if name not in _SETTINGS:
            raise fault(
                f"hssmc has no option '{name}'", f"{suggestion(name, _SETTINGS)}It has: {', '.join(_SETTINGS)}."
            )
        try:
            fields[_SETTINGS[name][0]] = _SETTINGS[name][1]([word])
        except ValueError as expected:
            raise fault(f"the sampler option '{name}' cannot take this value", f"Give it {expected}.") from None
    if "ess_ratio" in given and given.keys() & {"steps", "lambda"}:
        raise fault("'ess_ratio' chooses the temperatures itself", "Remove it, or remove 'steps' and 'lambda'.")
    runs = fields.pop("runs", 1)
    return smc.Schedule(**fields), runs


def _first_swarm(estimation: Estimation, schedule: smc.Schedule, generator: np.random.Generator) -> smc.Swarm:
    priors = [entry.prior for entry in estimation.unknowns.entries if entry.prior]
    swarm = smc.draw_swarm(estimation.posterior, priors, schedule, generator, estimation.samplers)
    if not isinstance(swarm, smc.Swarm):
        cause = (
            "almost no draw from the prior has a likelihood, mostly for this reason: "
            f"{MEANINGS[Status(int(swarm.argmax()))]}"
        )
        raise fault(cause, "Move the priors towards values at which the model has a solution.")
    return swarm


def _one_run(estimation: Estimation, schedule: smc.Schedule, swarms: list[smc.Swarm], title: str) -> None:
    """Adds a swarm to the finished ones. Between two checkpoints the journal holds the likelihoods."""
    session, workers, checkpoint, state = (
        estimation.session,
        estimation.samplers,
        estimation.resumption.checkpoint,
        estimation.resumption.state,
    )
    generator, prefix = session.generator(), f"run {len(swarms) + 1} "
    journal = checkpoint.journal("stage") if checkpoint else None
    workers.journal = journal or Journal()
    with session.reporter.progress(title) as progress:
        progress(None, "drawing from the prior")
        is_stored = state and f"{prefix}values" in state[0]
        swarms.append(
            swarm := restored_swarm(state[0], prefix)
            if state and is_stored
            else _first_swarm(estimation, schedule, generator)
        )
        while swarm.temperature < 1:
            smc.advance(swarm, estimation.posterior, schedule, workers)
            if checkpoint and journal and (checkpoint.is_due() or swarm.temperature == 1):
                states = [swarm_state(each, f"run {number} ") for number, each in enumerate(swarms, 1)]
                checkpoint.save(dict(ChainMap(*states)), np.zeros(0))
                journal.clear()
            stage = swarm.stages[-1]
            note = f"stage {len(swarm.stages)}, temperature {stage.temperature:.3g}, acceptance {stage.acceptance:.0%}"
            progress(smc.share_done(swarm, schedule), note)
    workers.journal = Journal()


def run_smc(estimation: Estimation) -> tuple[Array, Array]:
    """Returns the draws as (runs, particles, k), and the best of them."""
    session, call, unknowns = estimation.session, estimation.call, estimation.unknowns
    schedule, runs = read_schedule(call)
    pace = f"effective size ratio {schedule.ess_ratio:g}" if schedule.ess_ratio else f"{schedule.steps} temperatures"
    session.note(f"Sampler: sequential Monte Carlo, {runs} x {schedule.particles:,} particles, {pace}.")
    swarms: list[smc.Swarm] = []
    advise_on_particles(session, estimation.fit, estimation.posterior, unknowns.start, estimation.workers)
    for run in range(1, runs + 1):
        _one_run(estimation, schedule, swarms, "Sampling" if runs == 1 else f"Sampling, run {run} of {runs}")
        values, heights = (
            np.array([each.values for each in swarms]),
            np.array([each.heights.log_posteriors for each in swarms]),
        )
        session.step.draws = draws_tree(unknowns.labels, values, {"lp": heights})
        session.save()

    by_run = {run: pd.DataFrame(each.stages, range(1, len(each.stages) + 1)) for run, each in enumerate(swarms, 1)}
    stages = pd.concat(by_run, names=["run", "stage"])
    session.add_table("stages", stages)
    ess, r_hat = summaries.swarm_diagnostics(values, sum(each.stages[-1].ess for each in swarms))
    add_posterior_tables(estimation, values, np.sum([each.statuses for each in swarms], axis=0), ess, r_hat)
    evidences = np.array([each.log_evidence for each in swarms])
    spread = {"log_marginal_likelihood_std": float(evidences.std(ddof=1) / np.sqrt(runs))} if runs > 1 else {}
    session.add_values(log_marginal_likelihood=float(scipy.special.logsumexp(evidences) - np.log(runs)), **spread)
    remedy = (
        "In posterior_sampler_options add ('ess_ratio', 0.95) in place of steps, or raise 'mutations' or 'particles'."
    )
    if stages["ess"].min() < _COLLAPSED_SHARE * schedule.particles:
        session.warn(f"in one stage the swarm fell to an effective size of {stages['ess'].min():.0f}", remedy)
    if disagree := [label for label, value in zip(unknowns.labels, r_hat, strict=True) if value > 1.05]:
        session.warn(f"the runs disagree on {', '.join(disagree)}", remedy)
    return values, values[np.unravel_index(heights.argmax(), heights.shape)]
