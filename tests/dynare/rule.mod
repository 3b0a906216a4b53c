@#include "policy.inc"
  i = onpi*pi + onx*x;
end;
optim_weights; pi 1; x 0.25; i 0.1; pi, x 0.2; end;
osr_params onpi onx;
osr(irf=0, nograph, optim=('TolFun', 1e-14));
