@#define TWO = 1
@#include "floor.inc"
shocks(surprise); var e_d; periods 2 4:5 15; values -0.03 -0.008 0.02; var e_i; periods 3; values 0.004; end;
occbin_setup;
occbin_solver(simul_periods=20);
