"""Every command and block that runs. Any other that Dynare has is refused by name."""

from collections.abc import Iterator, Mapping
from importlib import import_module

from dsgelang.commands.options import Option, Treatment, flag, treated
from dsgelang.commands.session import Call, CommandSpec, Session, already_done
from dsgelang.model.build import DEFINING
from dsgelang.model.editing import EDITING

_MODEL_OPTIONS = (
    Option("linear", flag, lasting=False),
    Option("differentiate_forward_vars", lambda words: tuple(words or ())),
    *treated(
        Treatment.COSMETIC,
        """use_dll block bytecode cutoff mfs static_mfs no_static parallel_local_files balanced_growth_test_tol""",
    ),
)

_WITH_ARGUMENTS = (*EDITING, "external_function")


def _restrict(session: Session, call: Call) -> None:
    session.restrictions.append(call.statement)


_SPECS = (
    *(CommandSpec(name, already_done, has_options=name not in _WITH_ARGUMENTS) for name in DEFINING if name != "model"),
    *(CommandSpec(name, already_done, _MODEL_OPTIONS) for name in ("model", "model_options")),
    *(
        CommandSpec(name, _restrict, treated(Treatment.COSMETIC, "relative_irf"))
        for name in ("irf_calibration", "moment_calibration")
    ),
)
# Each has its COMMANDS. The commonest come first.
_MODULES = """declaring.values solve.steady solve.stoch_simul solve.foresight solve.inspection solve.policy
declaring.initial_conditions declaring.estimated_params declaring.data_sources declaring.shock_blocks solve.simple_rules
constraints.occbin constraints.plc filtering.smoothing explain.shock_decomposition explain.decompositions explain.news
explain.forecast explain.counterfactual explain.girf estimate.estimation estimate.prior_predictive
estimate.model_comparison solve.expectation_errors""".split()


class _Registry(Mapping[str, CommandSpec]):
    """Imports only as many modules as it takes to find a name, so that a short run starts sooner."""

    def _specs(self) -> Iterator[CommandSpec]:
        yield from _SPECS
        for module in _MODULES:
            yield from import_module(f"dsgelang.commands.{module}").COMMANDS

    def __getitem__(self, name: str) -> CommandSpec:
        for spec in self._specs():
            if spec.name == name:
                return spec
        raise KeyError(name)

    def __iter__(self) -> Iterator[str]:
        return (spec.name for spec in self._specs())

    def __len__(self) -> int:
        return sum(1 for _ in self._specs())


COMMANDS = _Registry()
