"""Simulation-based calibration (Talts et al. 2018) of Metropolis and SMC.

Parameters are drawn from the prior, and data from the parameters, both without dsgelang. If a sampler is right, the
rank of the true value among its draws is uniform. Usage: python calibration.py [REPLICATIONS]
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import dsgelang

MODEL = """
var p z; varexo e; parameters rho mu;
model;
  p - mu = 0.5*(p(+1) - mu) + z;
  z = rho*z(-1) + e;
end;
varobs p;
estimated_params;
  rho, beta_pdf, 0.5, 0.2;
  mu, normal_pdf, 2, 1;
  stderr e, gamma_pdf, 1, 0.5;
  stderr p, gamma_pdf, 0.5, 0.25;
end;
"""
PRIORS = {
    "rho": stats.beta(2.625, 2.625),
    "mu": stats.norm(2, 1),
    "stderr e": stats.gamma(4, scale=0.25),
    "stderr p": stats.gamma(4, scale=0.125),
}
SAMPLERS = {
    "Metropolis": {"mh_replic": 6000, "mh_drop": 0.2},
    "SMC": {
        "posterior_sampling_method": "hssmc",
        "posterior_sampler_options": {"particles": 1000, "ess_ratio": 0.8, "mutations": 2},
    },
}
PERIODS, BINS = 40, 20


def simulated(truth, generator):
    rho, mu, sigma, noise = truth
    z = [sigma / np.sqrt(1 - rho**2) * generator.standard_normal()]
    for shock in sigma * generator.standard_normal(PERIODS - 1):
        z.append(rho * z[-1] + shock)
    return pd.DataFrame({"p": mu + np.array(z) / (1 - 0.5 * rho) + noise * generator.standard_normal(PERIODS)})


def ranks(model, options, seed):
    generator = np.random.default_rng(seed)
    truth = np.array([prior.rvs(random_state=generator) for prior in PRIORS.values()])
    posterior = model.estimate(simulated(truth, generator), seed=seed, jobs=1, **options).draws["posterior"]
    draws = np.array([posterior[name].to_numpy().ravel() for name in PRIORS]).T
    return (generator.choice(draws, BINS - 1, replace=False) < truth).sum(axis=0)


def main(replications=500):
    warnings.simplefilter("ignore")
    (path := Path(tempfile.mkdtemp()) / "price.mod").write_text(MODEL)
    model = dsgelang.load(path)
    for name, options in SAMPLERS.items():
        found = np.array([ranks(model, options, seed) for seed in range(replications)]).T
        summary = {
            "p-value of uniformity": [stats.chisquare(np.bincount(each, minlength=BINS)).pvalue for each in found],
            "percent within the 90% interval": 100 * ((found > 0) & (found < BINS - 1)).mean(axis=1),
        }
        print(f"{name}, {replications} replications\n{pd.DataFrame(summary, list(PRIORS)).T.round(2)}\n", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
