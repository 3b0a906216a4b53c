@#include "policy.inc"
end;
planner_objective pi^2 + 0.25*x^2 + 0.1*i^2;
steady;
discretionary_policy(planner_discount=0.98, instruments=(i), irf=6, ar=3, nograph, discretionary_tol=1e-14);
