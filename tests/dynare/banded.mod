@#include "growth.inc"
stoch_simul(order=1, irf=0, ar=3, nograph, bandpass_filter=[5 30]);
