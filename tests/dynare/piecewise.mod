@#define TWO = 0
@#include "floor.inc"
varobs y p i;
estimated_params; kappa, 0.05, 0, 1, normal_pdf, 0.05, 0.02; end;
@#if INVERT
heteroskedastic_shocks; var e_i; periods 4:7; values 0; end;
occbin_setup(likelihood_inversion_filter, smoother_inversion_filter);
estimation(datafile='floor.csv', mode_compute=0, mh_replic=0, plot_priors=0, smoother, nograph,
           heteroskedastic_filter) y p i shadow d s;
@#else
occbin_setup;
estimation(datafile='floor.csv', mode_compute=0, mh_replic=0, plot_priors=0, smoother, nograph) y p i shadow d s;
@#endif
