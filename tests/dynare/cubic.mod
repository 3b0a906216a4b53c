// Risk matters here: curved utility, and a shock to the volatility of productivity.
var c k a v price;
varexo e u;
parameters alpha beta delta gamma;
alpha = 0.3; beta = 0.96; delta = 0.1; gamma = 4;
model;
  c^-gamma = beta*c(+1)^-gamma*(alpha*exp(a(+1))*k^(alpha - 1) + 1 - delta);
  c + k = exp(a)*k(-1)^alpha + (1 - delta)*k(-1);
  a = 0.8*a(-1) + exp(v)*e;
  v = 0.6*v(-1) + u;
  price = beta*(c(+1)/c)^-gamma*(1 + 0.5*price(+1));
end;
steady_state_model;
  a = 0; v = 0; k = (alpha/(1/beta - 1 + delta))^(1/(1 - alpha)); c = k^alpha - delta*k; price = beta/(1 - 0.5*beta);
end;
shocks; var e; stderr 0.08; var u; stderr 0.3; corr e, u = -0.4; end;
steady;
stoch_simul(order=3, pruning, irf=0, ar=3, nograph);
