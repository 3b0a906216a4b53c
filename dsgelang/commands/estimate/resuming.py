"""Which checkpoint an estimation continues, under --resume, load_mh_file or mh_recover, and whether it may."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dsgelang.commands.estimate.unknowns import Unknowns
from dsgelang.commands.filtering.likelihood import Fit
from dsgelang.commands.session import Call, Session
from dsgelang.errors import fault
from dsgelang.inference.posterior import Posterior
from dsgelang.model.printing import fingerprint
from dsgelang.numerics.matrices import Array
from dsgelang.output.checkpoints import Checkpoint, digest

State = tuple[dict[str, Array], Array]

# The options that shape the draws. No other keeps a run from being resumed.
_SHAPING = """mode_compute optim cova_compute mh_replic mh_nblocks mh_drop mh_jscale mh_tune_jscale mh_tune_guess
mh_init_scale mh_init_scale_factor mh_transform mcmc_jumping_covariance posterior_sampling_method
posterior_sampler_options""".split()


@dataclass
class Resumption:
    checkpoint: Checkpoint | None  # None if nothing is written
    identity: dict[str, Any] = field(default_factory=dict)
    state: State | None = None  # of the sampler, if it had begun
    extends: bool = False  # mh_replic more draws are to be added


def _identity(session: Session, call: Call, unknowns: Unknowns, fit: Fit, guide: Posterior) -> dict[str, Any]:
    """By the words that name each part to the user. None depends on dsgelang's version."""
    observations, method, model = fit.problem.observations, fit.problem.method, session.model
    priors = [(e.prior.name, e.prior.mean, e.prior.std) if e.prior else None for e in unknowns.entries]
    particles = method.settings.particles.particles * method.is_noisy
    return {
        "posterior": {
            "the model": fingerprint([equation.residual for equation in model.written_equations]),
            "the data": digest([model.observables, observations.data, observations.presample]),
            "the list of estimated parameters": digest(unknowns.labels),
            "a prior": digest([repr(priors), unknowns.prior.lower.round(10), unknowns.prior.upper.round(10)]),
            "the filter": digest([method.filter, method.order, method.solution, bool(method.pruning), int(particles)]),
        },
        "run": {
            "the seed": digest([session.seed, session.streams_used]),
            "a starting or calibrated value": digest([unknowns.start, fit.problem.placement.parameters.round(10)]),
            **{f"the option {name}": digest([call[name]]) for name in _SHAPING},
        },
        "probe": [unknowns.start.tolist(), guide(unknowns.start)[0]],
    }


def _difference(stored: Mapping[str, Any], own: Mapping[str, Any], parts: list[str], guide: Posterior) -> str | None:
    for part in parts:
        for words, value in stored[part].items():
            if own[part].get(words, value) != value:
                return words
    values, height = stored["probe"]  # whatever else changes the posterior changes this
    is_same = math.isclose(guide(np.array(values))[0], height, rel_tol=1e-9, abs_tol=1e-7)
    return None if is_same else "the model, its calibration or an option of the likelihood"


def _earlier_chains(session: Session, call: Call, identity: Mapping[str, Any], guide: Posterior) -> State:
    """The latest of this run, or else of an earlier one."""
    option, reason = "mh_recover" if call["mh_recover"] else "load_mh_file", None
    if session.last_chains and not (reason := _difference(session.last_chains[0], identity, ["posterior"], guide)):
        return session.last_chains[1]()
    for path in session.folder.earlier_checkpoints() if session.folder else ():
        if (
            (stored := (checkpoint := Checkpoint(path)).identity())
            and (state := checkpoint.load())
            and "factor" in state[0]
        ):
            if not (difference := _difference(stored, identity, ["posterior"], guide)):
                return state
            reason = reason or difference
    cause = (
        f"{reason} has changed since the chains were drawn"
        if reason
        else "the results folder holds no Metropolis chains"
    )
    raise fault(f"{option} cannot go on: {cause}", f"Remove {option} to start anew. Dynare's own files are not read.")


def find_resumption(session: Session, call: Call, unknowns: Unknowns, fit: Fit, guide: Posterior) -> Resumption:
    session.estimations += 1
    found = Resumption(None, _identity(session, call, unknowns, fit, guide))
    if session.folder:
        found.checkpoint = Checkpoint(session.folder.checkpoint_path(session.estimations))
        if (stored := found.checkpoint.identity()) is None:
            found.checkpoint.begin(found.identity)
        elif difference := _difference(stored, found.identity, ["posterior", "run"], guide):
            remedy = "Undo the change, or run without --resume, which moves the checkpoint to the folder 'earlier'."
            raise fault(f"cannot resume: {difference} has changed since the checkpoint was written", remedy)
        found.state = found.checkpoint.load()
        if session.folder.resumes:
            session.note("Resuming from the checkpoint." if stored else "There is no checkpoint, so this starts anew.")
    if found.state is None and (call["load_mh_file"] or call["mh_recover"]):
        found.state, found.extends = _earlier_chains(session, call, found.identity, guide), not call["mh_recover"]
    return found
