"""The rest of what published files use."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import AUTOREGRESSION, BROCK_MIRMAN, DYNARE, autoregression_data, error_of

import dsgelang

SECOND_LAG = (
    "var y; varexo e; model; y = 0.5*y(-1) + 0.2*y(-2) + 0.1*y(+2) + e + 0.3*e(-1); end; shocks; var e = 1; end;"
)


def rule_of(path):
    return dsgelang.load(path).solve().tables["decision_rule"]


def test_a_variable_in_logs_makes_this_model_exactly_linear(write):
    text = BROCK_MIRMAN.replace("var c k a;", "var(log) c k; var a;") + "stoch_simul(order=3, irf=0) LOG_k;"
    rule = dsgelang.run(write(text))[0].tables["decision_rule"]["LOG_k"]
    assert rule[rule.abs() > 1e-9].to_dict() == pytest.approx(
        {"constant": np.log(0.288) / 0.7, "a(-1)": 0.8, "LOG_k(-1)": 0.3, "e": 1}
    )


def test_equations_can_be_replaced_and_removed_and_kinds_changed(write):
    edited = """var y z spare gone; varexo e; parameters w;
        model; [name='y'] y = 9; [name='z', part='extra'] z = 1; [name='spare'] spare = y; [name='w'] w = 2*y; end;
        model_replace('y'); y = 0.5*y(-1) + z + e; end;
        model_remove([name='z', part='extra'], 'spare'); var_remove gone; change_type(var) w;"""
    plain = "var y w; varexo z e; model; y = 0.5*y(-1) + z + e; w = 2*y; end;"
    pd.testing.assert_frame_equal(rule_of(write(edited)), rule_of(write(plain)))


def test_an_external_function_is_differentiated_exactly(write):
    write(
        (
            "function [y, dy] = product(a, k, share)\ny = exp(a);\nfor j = 1:2, "
            "y = y*k^(share/2); end\nif nargout > 1, dy = 0; end"
        ),
        "product.m",
    )
    text = "external_function(name=product, nargs=3);" + BROCK_MIRMAN.replace(
        "exp(a)*k(-1)^alpha;", "product(a, k(-1), alpha);"
    )
    assert_allclose(rule_of(write(text)), rule_of(write(BROCK_MIRMAN)), atol=1e-12)
    write("function y = product(a, k, share)\nif k > 0, y = k; end", "product.m")
    assert "product is not a formula" in str(error_of(write(text)))


def test_a_trend_that_does_not_cancel_is_refused(write):
    text = (DYNARE / "trending.mod").read_text().replace("A^0.5", "A^0.6")
    assert "the trends do not cancel in equation 3" in str(error_of(write(text)))


def test_homotopy_follows_one_branch_and_leaves_its_last_values(write):
    text = """var x; parameters a; model; sin(x - a) = 0; end;
        homotopy_setup; a, 0, 10; end; steady(homotopy_mode=1, homotopy_steps=20);"""
    tables = dsgelang.run(write(text))[0].tables
    assert [tables[name]["value"].item() for name in ("steady_state", "parameters")] == pytest.approx([10, 10])
    failing = write(
        "var x; parameters a; model; x^2 = a; end; initval; x = 1; end; "
        "homotopy_setup; a, 1, -1; end; steady(homotopy_mode=3);"
    )
    assert "the homotopy fails after" in str(error_of(failing))


def test_conditions_from_files_equal_those_from_blocks(write):
    write(
        "date,y,e\n2000Q1,9,9\n2000Q2,2,0\n2000Q3,1,0.5\n"
        + "".join(f"{q},0,{k == 1:d}\n" for k, q in enumerate(pd.period_range("2000Q4", periods=8, freq="Q"))),
        "paths.csv",
    )
    shock = "shocks; var e; periods 2; values 1; end;"
    ways = [
        "histval; y(-1) = 2; y(0) = 1; e(0) = 0.5; end;" + shock,
        "histval_file(datafile='paths.csv', first_simulation_period=2000Q4);" + shock,
        "initval_file(datafile='paths.csv', first_obs=2);",
    ]
    paths = [dsgelang.run(write(SECOND_LAG + way + "simul(periods=6);"))[0].tables["path"] for way in ways]
    assert_allclose(paths[1:], [paths[0]] * 2, atol=1e-12)
    assert "need 11" in str(error_of(write(SECOND_LAG + ways[2] + "simul(periods=7);")))


@pytest.mark.parametrize(
    "way", ["smoother2histval(period=7);", "smoother2histval(period=7, outfile=h); histval_file(datafile=h);"]
)
def test_a_forecast_from_the_smoother(write, tmp_path, way):
    (data := autoregression_data()).to_csv(tmp_path / "data.csv", index=False)
    step = dsgelang.run(write(AUTOREGRESSION + f"calib_smoother(datafile=data); {way} forecast(periods=1);"))[-1]
    assert step.tables["forecast"]["y"].item() == pytest.approx(0.4 + 0.6 * data["y"][6])


def test_saved_values_load_in_another_file(write, tmp_path):
    dsgelang.run(
        write(AUTOREGRESSION + "mu = 1/3; steady; save_params_and_steady_state('../values.txt');"),
        output=tmp_path / "out",
        report=False,
    )
    other = write(
        AUTOREGRESSION + "load_params_and_steady_state('out/02_save_params_and_steady_state/values.txt'); steady;"
    )
    assert dsgelang.run(other)[0].tables["steady_state"]["value"].item() == pytest.approx(1 / 3, abs=1e-15)


def test_model_info_diagnostics_and_rplot(write, tmp_path):
    text = """var p y; varexo e; model; p = p(-2) + y; y = 0.5*y(+1) + e; end; model_info; model_diagnostics;
        shocks; var e; periods 2; values 1; end; simul(periods=3); rplot y e;"""
    with pytest.warns(UserWarning, match="equations 1, 2 are collinear, and leave p free"):
        info, diagnostics, _, plotted = dsgelang.run(write(text), output=tmp_path / "out")
    assert info.tables["variables"].loc["p"].tolist()[:3] == ["state", 2, 0]
    assert diagnostics.tables["diagnostics"]["problems"].tolist() == [0, 0, 1, 0]
    assert_allclose(plotted.tables["plotted_paths"], [[0.5, 0], [1, 1], [0, 0]])


def test_latex_keeps_mathematics_and_nothing_else(write, tmp_path):
    text = r"""var y $\hat{y}$ z_1 $\input{secret}$; parameters b $\beta$;
        model; [name='50% \evil'] y = b*y(+1)^2/(1 - z_1(-2)); z_1 = -exp(y); end;
        write_latex_original_model(write_equation_tags);"""
    dsgelang.run(write(text), output=tmp_path / "out", report=False)
    written = (tmp_path / "out/01_write_latex_original_model/original.tex").read_text()
    assert r"{\hat{y}}_{t} = \frac{{\beta} \, {{\hat{y}}_{t+1}}^{2}}{1 - {\mathit{z\_1}}_{t-2}}" in written
    assert (r"50\% \textbackslash{}evil" in written, "input" in written) == (True, False)


@pytest.mark.parametrize(
    "statement",
    [
        "markov_switching(chain=1, number_of_regimes=2, duration=2.5);",
        "pac_model(model_name=p, discount=rho);",
        "bvar_density 4;",
        "identification(advanced=1);",
        "dynare_sensitivity;",
        "method_of_moments(mom_method=GMM);",
        "heterogeneity_dimension households;",
    ],
)
def test_what_is_out_of_scope_is_refused_by_name(write, statement):
    name = statement.replace("(", " ").replace(";", " ").split()[0]
    assert f"does not support {name}" in str(error_of(write(AUTOREGRESSION + statement)))


def test_a_later_variance_leaves_the_covariance_as_in_dynare(write):
    text = """var y; varexo e u; model; y = e + u; end; shocks; var e = 1; var u = 1; corr e, u = 0.5; end;
              shocks; var e = 4; {} end; stoch_simul(order=1);"""
    with pytest.warns(UserWarning, match="keep their covariance"):
        kept = dsgelang.run(write(text.format("")))[-1]
    restated = dsgelang.run(write(text.format("corr u, e = 0.5;")))[-1]
    assert [step.tables["moments"]["variance"].item() for step in (kept, restated)] == pytest.approx([6, 7])


@pytest.mark.parametrize(("command", "mean"), [("shock_decomposition", 2), ("calib_smoother", 3)])
def test_which_parameter_set_stays_in_force_is_as_in_dynare(write, tmp_path, command, mean):
    autoregression_data().to_csv(tmp_path / "data.csv", index=False)
    text = f"""estimated_params; mu, 2, normal_pdf, 3, 1; end;
               estimation(datafile='data.csv', mode_compute=0, mh_replic=0);
               {command}(parameter_set=prior_mean); shock_decomposition; steady;"""
    with pytest.warns(UserWarning, match="means are far"):
        *_, decomposed, steady = dsgelang.run(write(AUTOREGRESSION + text)).steps
    parts = decomposed.tables["shock_decomposition"][["e", "initial_values"]].sum(axis=1)
    assert parts.to_numpy() == pytest.approx(autoregression_data()["y"] - 3)
    assert steady.tables["steady_state"]["value"].item() == pytest.approx(mean)


def test_an_estimation_leaves_its_steady_state(write, tmp_path):
    autoregression_data().to_csv(tmp_path / "data.csv", index=False)
    text = """steady; estimated_params; mu, 1.2; end; estimation(datafile='data.csv', mode_compute=0);
              mu = 2*y; steady;"""
    assert dsgelang.run(write(AUTOREGRESSION + text))[-1].tables["steady_state"]["value"].item() == pytest.approx(2.4)
