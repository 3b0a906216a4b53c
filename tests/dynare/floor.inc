// A floor on the interest rate, and a subsidy that starts when output is low.
var y p i shadow d s;
varexo e_d e_p e_i;
parameters beta kappa rho i_bar;
beta = 0.99; kappa = 0.05; rho = 0.7; i_bar = 0.01;
model;
  y^(-1) = exp(i - i_bar - p(+1) - d - s)/y(+1);
  p = beta*p(+1) + kappa*log(y) + e_p;
  shadow = 0.5*shadow(-1) + 0.5*(i_bar + 1.5*p + 0.25*log(y)) + e_i;
  [name='rate', relax='floor'] i = shadow;
  [name='rate', bind='floor'] i = 0;
  d = rho*d(-1) + e_d;
@#if TWO
  [name='subsidy', relax='slump'] s = 0;
  [name='subsidy', bind='slump'] s = 0.1*(0.97 - y);
@#else
  s = 0;
@#endif
end;
occbin_constraints;
  name 'floor'; bind shadow < 0;
@#if TWO
  name 'slump'; bind log(y) < log(0.97*steady_state(y)); relax y > 0.97;
@#endif
end;
steady_state_model; y = 1; p = 0; i = i_bar; shadow = i_bar; d = 0; s = 0; end;
shocks; var e_d; stderr 0.007; var e_p; stderr 0.001; var e_i; stderr 0.001; end;
steady;
