// Productivity rises for good, and the horizon is too short to reach the new steady state.
var c k q a;
varexo e;
@#if LISTED
model(differentiate_forward_vars=(c));
@#else
model(differentiate_forward_vars);
@#endif
  1/c = 0.96/c(+1) * (0.3*a(+1)*k^(-0.7) + 0.9);
  c + k = a*k(-1)^0.3 + 0.9*k(-1);
  a = 0.1 + 0.9*a(-1) + e;
  q = c + 0.5*q(+2);
end;
initval; c = 1; k = 3; q = 2; a = 1; end;
steady(tolf=1e-12);
endval; e = 0.02; end;
perfect_foresight_setup(periods=12);
perfect_foresight_solver(tolf=1e-8);
