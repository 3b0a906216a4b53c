"""The samplers' states as named arrays. The names are those of the checkpoint format, so they must not change."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dsgelang.inference.metropolis import Chains, Draws, Run
from dsgelang.inference.posterior import Evaluations
from dsgelang.inference.smc import Stage, Swarm
from dsgelang.numerics.matrices import Array
from dsgelang.numerics.random_states import generator_at, state_of
from dsgelang.numerics.status import Status


def _statuses(stored: Array) -> Array:
    return np.pad(stored, (0, len(Status) - len(stored)))


def run_state(run: Run) -> dict[str, Any]:
    """All but the draws."""
    learning = {
        "lessons": np.array(run.lessons, dtype=int),
        "target": run.target,
        "covariance": run.covariance,
        "multiple": run.multiple,
    }
    chains = dict(zip(("values", "log_posteriors", "random_states"), run.chains, strict=True))
    return chains | learning | {"factor": run.factor, "length": run.length, "statuses": run.draws.statuses}


def rows_of(run: Run, first: int) -> Array:
    """(draws, chains, k + 2) from draw `first` on: the values, the log posterior, and whether it was accepted."""
    values, heights, accepted = (part[:, first : run.done] for part in run.draws[:3])
    return np.concatenate([values, heights[..., None], accepted[..., None]], axis=2).swapaxes(0, 1)


def restored_run(state: Mapping[str, Array], numbers: Array) -> Run:
    chains, size = state["values"].shape
    rows = numbers.reshape(-1, chains, size + 2).swapaxes(0, 1)
    draws = Draws.empty(size, chains, int(state["length"]))._replace(statuses=_statuses(state["statuses"]))
    for whole, part in zip(draws, (rows[..., :size], rows[..., size], rows[..., -1]), strict=False):
        whole[:, : rows.shape[1]] = part
    return Run(
        Chains(state["values"], state["log_posteriors"], state["random_states"]),
        state["factor"],
        draws,
        rows.shape[1],
        state["lessons"].tolist(),
        float(state["target"]),
        state["covariance"],
        float(state["multiple"]),
    )


def swarm_state(swarm: Swarm, prefix: str) -> dict[str, Any]:
    state = {
        "values": swarm.values,
        "log_priors": swarm.heights.log_priors,
        "log_likelihoods": swarm.heights.log_likelihoods,
        "log_weights": swarm.log_weights,
        "numbers": [swarm.scale, swarm.log_evidence, swarm.temperature],
        "statuses": swarm.statuses,
        "stages": np.array(swarm.stages, dtype=float),
        "random_state": state_of(swarm.generator),
    }
    return {prefix + name: value for name, value in state.items()}


def restored_swarm(state: Mapping[str, Array], prefix: str) -> Swarm:
    own = {name.removeprefix(prefix): value for name, value in state.items() if name.startswith(prefix)}
    heights = Evaluations(own["log_priors"], own["log_likelihoods"], np.zeros(len(own["values"]), np.int64))
    scale, log_evidence, temperature = own["numbers"].tolist()
    stages = [Stage(a, ess, bool(resampled), *rest) for a, ess, resampled, *rest in own["stages"].tolist()]
    generator, statuses = generator_at(own["random_state"]), _statuses(own["statuses"])
    return Swarm(
        own["values"], heights, own["log_weights"], scale, log_evidence, statuses, generator, temperature, stages
    )
