// Sticky prices with a distorted steady state and habits, so that the planner's promises matter.
var c pi R a z;
varexo e u;
parameters beta;
beta = 0.98;
model;
  1/c = beta*R/(c(+1)*pi(+1));
  30*pi*(pi - 1) = 30*beta*pi(+1)*(pi(+1) - 1) + 6*(c/exp(a))^2*exp(z) - 5 + 0.2*(c - c(-2));
  a = 0.8*a(-1) + e;
  z = 0.5*z(-1) + u;
end;
planner_objective log(c) - (c*(1 + 15*(pi - 1)^2)/exp(a))^2/2;
ramsey_model(planner_discount=beta, instruments=(pi));
initval; pi = 1.002; c = 0.9; R = 1.02; end;
steady_state_model; a = 0; z = 0; R = pi/beta; c = sqrt((5 + 30*(1 - beta)*pi*(pi - 1))/6); end;
shocks; var e; stderr 0.02; var u; stderr 0.03; end;
steady(tolf=1e-12);
stoch_simul(order=2, irf=0, ar=3, nograph);
evaluate_planner_objective;
