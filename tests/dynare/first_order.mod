@#include "growth.inc"
stoch_simul(order=1, irf=6, ar=3, nograph, conditional_variance_decomposition=[1 5]);
