@#include "growth.inc"
stoch_simul(order=1, irf=6, ar=3, nograph, hp_filter=100, relative_irf);
