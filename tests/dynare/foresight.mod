// Long leads and lags, on a shock too, a permanent change, and a floor on investment.
var c k i mu m;
varexo a u;
parameters alpha beta delta;
alpha = 0.3; beta = 0.95; delta = 0.1;
model;
  1/c - mu = beta*((1 - delta + alpha*a(+1)*k^(alpha - 1))/c(+1) - (1 - delta)*mu(+1));
  c + i = a*k(-1)^alpha;
  k = (1 - delta)*k(-1) + i;
@#if MCP
  [mcp='i > 0.24'] mu = 0;
@#else
  mu = max(0, mu + 0.24 - i);
@#endif
  m = 0.3*m(-2) + 0.2*c(+2) + u(-2) + 0.5*u(+2) + steady_state(c);
end;
initval; a = 1; u = 0.1; k = 2.6; c = 1; i = 0.26; end;
steady;
@#if HISTORY
histval; k(0) = 3; m(0) = 1; m(-1) = 2; u(-1) = 0.5; end;
@#else
endval; a = 1.05; u = 0.2; end;
steady;
@#endif
dip = [0.8; 0.85; 0.9];
shocks; var a; periods 3:5; values (dip); end;
mshocks; var u; periods 2 6:7; values 2 3; end;
perfect_foresight_setup(periods=25);
@#if MCP
perfect_foresight_solver(lmmcp, tolf=1e-11);
@#else
perfect_foresight_solver(tolf=1e-11, tolx=1e-11);
@#endif
