@#include "growth.inc"
shocks; var e; stderr 0.15; var u; stderr 0.2; corr e, u = 0.3; end;
stoch_simul(order=2, pruning, irf=0, ar=3, nograph);
