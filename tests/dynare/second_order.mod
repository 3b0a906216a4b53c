@#include "growth.inc"
stoch_simul(order=2, irf=0, ar=3, nograph);
