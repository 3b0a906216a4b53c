// An impatient consumer who may borrow up to a share of income. The limit binds at the steady state.
//
// From Appendix F of Aruoba, Cuba-Borda, Higa-Flores, Schorfheide and Villalvazo (2021). One declaration of the
// limit serves three methods: perfect foresight, OccBin, and a rule that allows for risk.

var b      (long_name='Debt')
    c      (long_name='Consumption')
    lambda (long_name='Multiplier on the limit')
    y      (long_name='Income');

varexo e (long_name='Income shock');

parameters R beta rho m gamma;
R = 1.05;  beta = 0.945;  rho = 0.9;  m = 1;  gamma = 1;

model;
  [name='Euler equation']
  c^(-gamma) = beta*R*c(+1)^(-gamma) + lambda;

  c + R*b(-1) = y + b;

  // Neither is negative, and one is zero.
  [name='Limit']
  min(lambda, m*y - b) = 0;

  log(y) = rho*log(y(-1)) + e;
end;

steady_state_model;
  y = 1;
  b = m;
  c = 1 + (1 - R)*b;
  lambda = (1 - beta*R)*c^(-gamma);
end;

shocks;
  var e; stderr 0.01;
  var e; periods 5; values 0.03;
end;

shocks(surprise);
  var e; periods 5; values 0.03;
end;

steady;
stoch_simul(solution=plc, irf=30);

// A rise in income in period 5, first foreseen and then as a surprise.
simul(periods=60);
occbin_setup;
occbin_solver(simul_periods=60);
