// Trend and cycle, with forward-looking inflation. OPTIONS go to estimation.
// WALK=1 gives the trend a unit root; WALK=2 also makes output a state on which no observable depends.
@#ifndef WALK
  @#define WALK = 0
@#endif
@#ifndef OPTIONS
  @#define OPTIONS = "order=1"
@#endif
@#if OPTIONS[1:7] == "prefilt"
  @#define mean = 0
@#else
  @#define mean = "target"
@#endif
var level cycle output inflation step;
varexo e_trend e_cycle e_price;
parameters persistence phi kappa drift target;
persistence = @{0.7 + 0.3*min(WALK, 1)}; phi = 1.1; kappa = 0.2; drift = 0.1; target = 2;
model;
  level = persistence*level(-1) + e_trend;
  cycle = phi*cycle(-1) - 0.4*cycle(-2) + e_cycle;
  output = level + cycle;
  inflation = @{mean}*0.1 + 0.6*inflation(+1) + 0.3*inflation(-1) + kappa*cycle + e_price;
@#if WALK == 2
  step = output - output(-1);
@#else
  step = level - level(-1);
@#endif
end;
steady_state_model; level = 0; cycle = 0; output = 0; inflation = @{mean}; step = 0; end;
varobs output inflation;
observation_trends; output (drift); end;
shocks;
  var e_trend; stderr 0.4;
  var e_cycle; stderr 0.6;
  var e_price; stderr 0.3;
  corr e_cycle, e_price = 0.25;
  var output; stderr 0.1;
  var inflation; stderr 0.2;
end;
@#if OPTIONS[1:6] == "hetero"
heteroskedastic_shocks; var e_cycle; periods 10:12 20; scales 3 0.5; var e_price; periods 11; values 1; end;
@#endif
estimated_params;
  phi, 1.05, normal_pdf, 1, 0.2;
  kappa, 0.25, gamma_pdf, 0.2, 0.1, 0.01;
  drift, 0.12, uniform_pdf, , , -1, 1;
  target, 2.1, weibull_pdf, 2, 0.5;
  stderr e_cycle, 0.7, inv_gamma_pdf, 0.5, 0.3;
  stderr e_trend, 0.35, inv_gamma_pdf, 0.5, inf;
  stderr inflation, 0.25, inv_gamma2_pdf, 0.2, 0.2;
  corr e_trend, e_price, -0.2, beta_pdf, 0, 0.3, -1, 1;
end;
estimation(datafile='observed.csv', mode_compute=0, mh_replic=0, smoother, nograph, plot_priors=0, @{OPTIONS})
  level cycle output inflation step;
