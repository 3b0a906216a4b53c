"""Every command and block that runs. Any other that Dynare has is refused by name."""

from dsgelang.commands.constraints import occbin, plc
from dsgelang.commands.declaring import data_sources, estimated_params, initial_conditions, shock_blocks, values
from dsgelang.commands.estimate import estimation, model_comparison, prior_predictive
from dsgelang.commands.explain import counterfactual, decompositions, forecast, girf, news, shock_decomposition
from dsgelang.commands.filtering import smoothing
from dsgelang.commands.options import Option, Treatment, flag, treated
from dsgelang.commands.session import Call, CommandSpec, Session, already_done
from dsgelang.commands.solve import foresight, inspection, policy, simple_rules, steady, stoch_simul
from dsgelang.model.build import DEFINING
from dsgelang.model.editing import EDITING

_MODEL_OPTIONS = (
    Option("linear", flag, lasting=False),
    *treated(
        Treatment.COSMETIC,
        """use_dll block bytecode cutoff mfs static_mfs no_static differentiate_forward_vars parallel_local_files
        balanced_growth_test_tol""",
    ),
)

# They only print, plot, export, or serve a command that is refused, so a run goes on without them.
NOT_PRODUCED = (
    *("dynatype", "dynasave", "dsample", "print_bytecode_dynamic_model", "print_bytecode_static_model"),
    *("compilation_setup", "generate_irfs", "prior_function", "posterior_function", "epilogue", "init2shocks"),
    *("matched_moments", "matched_irfs", "matched_irfs_weights"),
)


_WITH_ARGUMENTS = (*EDITING, "external_function")


def _restrict(session: Session, call: Call) -> None:
    session.restrictions.append(call.statement)


_SPECS = (
    *(CommandSpec(name, already_done, has_options=name not in _WITH_ARGUMENTS) for name in DEFINING),
    *(CommandSpec(name, already_done, _MODEL_OPTIONS) for name in ("model", "model_options")),
    *(
        CommandSpec(name, _restrict, treated(Treatment.COSMETIC, "relative_irf"))
        for name in ("irf_calibration", "moment_calibration")
    ),
    *values.COMMANDS,
    *estimated_params.COMMANDS,
    *steady.COMMANDS,
    *stoch_simul.COMMANDS,
    *policy.COMMANDS,
    *data_sources.COMMANDS,
    *simple_rules.COMMANDS,
    *inspection.COMMANDS,
    *initial_conditions.COMMANDS,
    *foresight.COMMANDS,
    *occbin.COMMANDS,
    *plc.COMMANDS,
    *shock_blocks.COMMANDS,
    *smoothing.COMMANDS,
    *shock_decomposition.COMMANDS,
    *decompositions.COMMANDS,
    *news.COMMANDS,
    *forecast.COMMANDS,
    *counterfactual.COMMANDS,
    *estimation.COMMANDS,
    *girf.COMMANDS,
    *prior_predictive.COMMANDS,
    *model_comparison.COMMANDS,
)
COMMANDS = {spec.name: spec for spec in _SPECS}
