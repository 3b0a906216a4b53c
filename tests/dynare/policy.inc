// A linear New Keynesian model with inertia, less its policy rule.
var x pi i d z;
varexo e u;
parameters onpi onx;
onpi = 1.5; onx = 0.5;
shocks; var e; stderr 0.5; var u; stderr 0.3; end;
model(linear);
  x = 0.6*x(+1) + 0.4*x(-1) - 0.5*(i - pi(+1)) + d;
  pi = 0.6*pi(+1) + 0.35*pi(-1) + 0.1*x + z;
  d = 0.7*d(-1) + e;
  z = 0.4*z(-1) + u;
