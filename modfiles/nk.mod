// A small New Keynesian model, estimated on US growth, inflation and the policy rate, 1984-2007.
//
// The structure is that of An and Schorfheide (2007). Model variables are in percent
// deviations from the steady state. SOURCES.md in dsgelang's modfiles folder describes the data,
// which come from the BEA, the BLS and the Federal Reserve Board.

var y         (long_name='Output')
    p         (long_name='Quarterly inflation')
    r         (long_name='Quarterly interest rate')
    g         (long_name='Demand')
    z         (long_name='Technology growth')
    gap       (long_name='Output gap')
    growth    (long_name='GDP growth per person, %')
    inflation (long_name='PCE inflation, % a year')
    rate      (long_name='Federal funds rate, %');

varexo e_r (long_name='Policy shock')
       e_g (long_name='Demand shock')
       e_z (long_name='Technology shock');

parameters tau     (long_name='Risk aversion')
           kappa   (long_name='Phillips curve slope')
           psi_p   (long_name='Response to inflation')
           psi_y   (long_name='Response to the gap')
           rho_r   (long_name='Rate smoothing')
           rho_g   (long_name='Demand persistence')
           rho_z   (long_name='Technology persistence')
           r_bar   (long_name='Time preference, % a year')
           p_bar   (long_name='Mean inflation')
           y_bar   (long_name='Mean growth');

tau = 2;      kappa = 0.3;  psi_p = 1.5;  psi_y = 0.5;
rho_r = 0.7;  rho_g = 0.9;  rho_z = 0.7;
r_bar = 1;    p_bar = 2.5;  y_bar = 0.45;

model(linear);
  #beta = 1/(1 + r_bar/400);

  [name='Demand']
  gap = gap(+1) - (r - p(+1) - z(+1))/tau;

  [name='Phillips curve']
  p = beta*p(+1) + kappa*gap;

  [name='Policy rule']
  r = rho_r*r(-1) + (1 - rho_r)*(psi_p*p + psi_y*gap) + e_r;

  y = gap + g;
  g = rho_g*g(-1) + e_g;
  z = rho_z*z(-1) + e_z;

  growth = y_bar + y - y(-1) + z;
  inflation = p_bar + 4*p;
  rate = p_bar + r_bar + 4*y_bar + 4*r;
end;

shocks;
  var e_r; stderr 0.2;
  var e_g; stderr 0.6;
  var e_z; stderr 0.3;
end;

varobs growth inflation rate;

estimated_params;
  tau,        gamma_pdf,     2,    0.5;
  kappa,      gamma_pdf,     0.3,  0.2;
  psi_p,      gamma_pdf,     1.5,  0.25;
  psi_y,      gamma_pdf,     0.5,  0.25;
  rho_r,      beta_pdf,      0.6,  0.2;
  rho_g,      beta_pdf,      0.7,  0.15;
  rho_z,      beta_pdf,      0.6,  0.2;
  r_bar,      gamma_pdf,     1,    0.5;
  p_bar,      gamma_pdf,     3,    1;
  y_bar,      normal_pdf,    0.45, 0.2;
  stderr e_r, inv_gamma_pdf, 0.3,  0.3;
  stderr e_g, inv_gamma_pdf, 0.8,  0.8;
  stderr e_z, inv_gamma_pdf, 0.4,  0.4;
end;

estimation(datafile='us_macro.csv', first_obs=1984Q1, last_obs=2007Q4,
           mh_replic=50000, mh_drop=0.2, bayesian_irf, irf=20, sub_draws=500) gap growth inflation rate;

shock_decomposition inflation;
