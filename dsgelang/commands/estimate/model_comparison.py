"""model_comparison: stored runs side by side, by evidence and by cumulated predictive density."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import scipy

from dsgelang.commands.options import Option, choice
from dsgelang.commands.session import Call, CommandSpec, Session
from dsgelang.errors import fault
from dsgelang.output.results import Step
from dsgelang.output.stored import stored_steps
from dsgelang.syntax import tree

_EVIDENCE = {
    None: ("log_marginal_likelihood", "log_marginal_likelihood_laplace"),
    "modifiedharmonicmean": ("log_marginal_likelihood",),
    "laplace": ("log_marginal_likelihood_laplace",),
}


def _runs(call: Call) -> dict[str, tuple[tree.Word, float]]:
    """Each name with its prior weight, as in `linear(0.4) quadratic(0.6)`."""
    runs: dict[str, tuple[tree.Word, float]] = {}
    for word in call.statement.arguments:
        if runs and not word.quoted and word.text.replace(".", "", 1).isdecimal():
            runs[next(reversed(runs))] = (next(reversed(runs.values()))[0], float(word.text))
        else:
            runs[word.text] = (word, 1.0)
    if len(runs) < 2 or not all(weight > 0 for _, weight in runs.values()):
        raise fault(
            "model_comparison needs two or more runs, each with a positive weight",
            "Write 'model_comparison first second;'.",
        )
    return runs


def _last_likelihood(session: Session, word: tree.Word) -> Step:
    """A name is a model file beside this one, with its usual results folder, or else a results folder."""
    path = session.source_folder / word.text.removesuffix(".mod")
    folders = [folder for folder in (Path(f"{path}_results"), path) if (folder / "manifest.json").is_file()]
    if path == session.results.model_file.with_suffix(""):
        steps = session.results.steps
    else:
        steps = stored_steps(folders[0], ("log_densities", "data")) if folders else []
    with_data = [step for step in steps if "log_densities" in step.tables]
    if not with_data:
        remedy = "Run that model first. Put the name of a results folder in quotes."
        raise fault(f"there is no stored estimation for '{word.text}'", remedy, word.location)
    return max(reversed(with_data), key=lambda step: step.command == "estimation")


def _has_the_same_data(a: pd.DataFrame, b: pd.DataFrame) -> bool:
    """Whatever the series are called, and in whatever order."""
    return a.shape == b.shape and np.allclose(np.sort(a), np.sort(b), equal_nan=True)


def _model_comparison(session: Session, call: Call) -> None:
    runs = _runs(call)
    steps = {name: _last_likelihood(session, word) for name, (word, _) in runs.items()}
    first, *others = steps
    if different := [
        name for name in others if not _has_the_same_data(steps[first].tables["data"], steps[name].tables["data"])
    ]:
        remedy = (
            "The comparison holds only for the same periods, "
            "and for data that differ by a change of variables with Jacobian 1."
        )
        session.warn(f"{', '.join(different)} and {first} were estimated on different data", remedy)

    keys = _EVIDENCE[call["marginal_density"]]
    evidence = np.array(
        [next((step.values[key] for key in keys if key in step.values), math.nan) for step in steps.values()]
    )
    if missing := [name for name, value in zip(steps, evidence, strict=True) if math.isnan(value)]:
        session.warn(
            f"there is no such estimate of the evidence for {', '.join(missing)}", "Estimate it with priors and draws."
        )
    priors = np.array([weight for _, weight in runs.values()]) / sum(weight for _, weight in runs.values())
    columns = {
        "prior_probability": priors,
        "log_marginal_likelihood": evidence,
        "log_bayes_factor": evidence - evidence[0],
        "posterior_probability": scipy.special.softmax(evidence + np.log(priors)),
    }
    session.add_table("model_comparison", pd.DataFrame(columns, pd.Index(list(steps), name="model")), show=True)

    densities = {name: step.tables["log_densities"]["log_density"] for name, step in steps.items()}
    by_time = pd.concat(
        {name: each.set_axis(each.index.get_level_values(-1)) for name, each in densities.items()}, axis=1
    ).dropna()
    to_the_end = by_time[others].sub(by_time[first], axis=0)[::-1].cumsum()[::-1]
    index = densities[first].index
    session.add_table(
        "predictive_comparison", to_the_end.set_axis(index[index.get_level_values(-1).isin(by_time.index)])
    )


def _check(session: Session, call: Call) -> None:
    _runs(call)


_OPTIONS = (Option("marginal_density", choice("laplace", "modifiedharmonicmean"), lasting=False),)
COMMANDS = (CommandSpec("model_comparison", _model_comparison, _OPTIONS, computes=True, check=_check, lists=()),)
