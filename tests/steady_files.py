"""A model with a target for hours, and its steady state written in several of MATLAB's manners."""

GROWTH = """
var c k n y;
varexo e;
parameters alpha beta delta psi hours;
alpha = 0.3; beta = 0.96; delta = 0.1; hours = 0.3;  // psi is set to reach these hours
model;
  1/c = beta/c(+1)*(alpha*y(+1)/k + 1 - delta);
  psi/(1 - n) = (1 - alpha)*y/(n*c);
  y = exp(e)*k(-1)^alpha*n^(1 - alpha);
  c + k = y + (1 - delta)*k(-1);
end;
shocks; var e; stderr 0.02; end;
varobs y;
"""
FORMULAS = "n = hours; k = n*ratio; y = k^alpha*n^(1 - alpha); c = y - delta*k; psi = (1 - alpha)*y*(1 - n)/(n*c);"
RATIO = "ratio = (alpha/(1/beta - 1 + delta))^(1/(1 - alpha));"
SOLVED = "ratio = fzero(@(r) alpha*r^(alpha - 1) + 1 - delta - 1/beta, 3);"
BLOCK = f"steady_state_model; {RATIO} {FORMULAS} end;"
ESTIMATED = "estimated_params; alpha, 0.3, beta_pdf, 0.3, 0.05; stderr e, inv_gamma_pdf, 0.02, 1; end;"


def current(ratio):
    return f"""function [ys, params, check] = model_steadystate(ys, exo, M_, options_)
for ii = 1:M_.param_nbr, eval([M_.param_names{{ii}} ' = M_.params(' int2str(ii) ');']); end
check = 0;
if alpha > 0.45, check = 1; return; end
{ratio}
{FORMULAS}
fprintf('psi is %f\\n', psi)
params = NaN(M_.param_nbr, 1);
for ii = 1:M_.param_nbr, eval(['params(ii) = ' M_.param_names{{ii}} ';']); end
for ii = 1:M_.orig_endo_nbr, eval(['ys(ii) = ' M_.endo_names{{ii}} ';']); end
end"""


def old(ratio):
    return f"""function [ys, check] = any_name(ys, exe)
global M_
for i = 1:size(M_.param_names, 1), eval([deblank(M_.param_names(i, :)) ' = M_.params(' int2str(i) ');']); end
if get_param_by_name('alpha') > 0.45, error('too much capital'), end
{ratio}
{FORMULAS}
M_.params(strmatch('psi', M_.param_names, 'exact')) = psi;
ys = eye(4)\\[c; k; n; y];
check = 0;"""


FILES = {"current": current(RATIO), "old": old(RATIO), "current, solved": current(SOLVED), "old, solved": old(SOLVED)}
