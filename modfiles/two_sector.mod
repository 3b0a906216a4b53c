// A two-sector New Keynesian model at second order, with large shocks in 2020 and a smooth lower bound.
//
// After Corrado, Grassi and Paolillo. Sector 2 is leisure and hospitality; sector 1 is the rest, and
// makes all capital. The bundled data have no sector 2 series, and aggregates stand in for sector 1:
// the manual's page on 2020 says how to add them. They come from the BEA, the BLS and the Federal
// Reserve Board; see SOURCES.md in dsgelang's modfiles folder.
//
// As it stands, the file filters at the paper's posterior means. With -DESTIMATE it samples by SMC.

@#ifndef DATA
  @#define DATA = "us_sectors.csv"
@#endif

var
@#for s in 1:2
    c@{s}    (long_name='Consumption, sector @{s}')
    n@{s}    (long_name='Hours, sector @{s}')
    k@{s}    (long_name='Capital, sector @{s}')
    u@{s}    (long_name='Utilisation, sector @{s}')
    rk@{s}   (long_name='Rental rate, sector @{s}')
    w@{s}    (long_name='Real wage, sector @{s}')
    y@{s}    (long_name='Output, sector @{s}')
    uc@{s}   (long_name='Marginal utility, good @{s}')
    x@{s}    (long_name='Price markup, sector @{s}')
    xw@{s}   (long_name='Wage markup, sector @{s}')
    pi@{s}   (long_name='Gross inflation, sector @{s}')
    piw@{s}  (long_name='Gross wage inflation, sector @{s}')
    z@{s}    (long_name='Productivity, sector @{s}')
    phi@{s}  (long_name='Dislike of work, sector @{s}')
    dy@{s}   (long_name='Output growth, sector @{s}')
    dn@{s}   (long_name='Hours growth, sector @{s}')
    dp@{s}   (long_name='Inflation, sector @{s}')
    dw@{s}   (long_name='Wage inflation, sector @{s}')
@#endfor
    p2     (long_name='Relative price of good 2')
    pi     (long_name='Gross inflation')
    R      (long_name='Gross interest rate')
    Rfree  (long_name='Rate without the bound')
    gdp    (long_name='GDP')
    cons   (long_name='Consumption')
    invest (long_name='Investment')
    j      (long_name='Taste for good 2')
    zeta   (long_name='Taste for spending now')
    target (long_name='Persistent policy term')
    dc     (long_name='Consumption growth')
    di     (long_name='Investment growth')
    rate   (long_name='Interest rate, % a quarter');

varexo e_z1   (long_name='Productivity 1')
       e_z2   (long_name='Productivity 2')
       e_j    (long_name='Demand for good 2')
       e_zeta (long_name='General demand')
       e_phi1 (long_name='Labour supply 1')
       e_phi2 (long_name='Labour supply 2')
       e_s    (long_name='Persistent policy')
       e_e    (long_name='Temporary policy');

parameters beta alpha delta nu epsilon h eta_u eta_k iota_p iota_w
           theta1 theta2 theta_w1 theta_w2 r_R r_Y r_pi
           rho_z1 rho_z2 rho_j rho_zeta rho_phi1 rho_phi2 rho_s
           j_ss phi1_ss phi2_ss Rfree_ss chi psi_before psi_during;

beta = 0.991;  alpha = 0.35;  delta = 0.025;  nu = 0.5;  epsilon = 1/0.15 + 1;
iota_p = 0;    iota_w = 0;    rho_s = 0.975;  rho_phi2 = 0.84;  chi = 10;

h = 0.81;        eta_u = 0.93;    eta_k = 7.94;
theta1 = 0.71;   theta2 = 0.69;   theta_w1 = 0.79;  theta_w2 = 0.54;
r_R = 0.57;      r_Y = 0.04;      r_pi = 1.79;
rho_z1 = 0.98;   rho_z2 = 0.98;   rho_j = 0.99;     rho_zeta = 0.40;  rho_phi1 = 0.29;
psi_before = 0.00014;  psi_during = 0.9803;

model;
  #habit = (1 - h)/(1 - beta*h);
  #rk_ss = 1/beta - 1 + delta;
  #bend = eta_u/(1 - eta_u);
  #price1 = 1;
  #price2 = p2;
  #taste1 = zeta;
  #taste2 = zeta*j;
  #taste1_next = zeta(+1);
  #taste2_next = zeta(+1)*j(+1);
  #spending1_next = uc1(+1);
  #spending2_next = p2(+1)*uc1(+1);

@#for s in 1:2
  // Rotemberg costs with the slope of a Calvo model.
  #eta_p@{s} = theta@{s}*(epsilon - 1)/((1 - beta*theta@{s})*(1 - theta@{s}));
  #eta_w@{s} = theta_w@{s}*(epsilon - 1)/((1 - beta*theta_w@{s})*(1 - theta_w@{s}));
  #price_gap@{s} = pi@{s} - pi@{s}(-1)^iota_p;
  #wage_gap@{s} = piw@{s} - pi@{s}(-1)^iota_w;
  #use_cost@{s} = rk_ss*(bend/2 + bend/2*u@{s}^2 + (1 - bend)*u@{s} - 1);
  #use_cost@{s}_next = rk_ss*(bend/2 + bend/2*u@{s}(+1)^2 + (1 - bend)*u@{s}(+1) - 1);
  #capital_costs@{s} = (eta_k/2*(k@{s}/k@{s}(-1) - 1)^2 + use_cost@{s})*k@{s}(-1);
  #net_output@{s} = y@{s}*(1 - eta_p@{s}/2*price_gap@{s}^2) - eta_w@{s}/2*wage_gap@{s}^2*w@{s}*n@{s};

  [name='Marginal utility @{s}']
  uc@{s} = habit*(taste@{s}/(c@{s} - h*c@{s}(-1)) - beta*h*taste@{s}_next/(c@{s}(+1) - h*c@{s}));

  [name='Labour supply @{s}']
  zeta*phi@{s}*n@{s}^nu = w@{s}*uc@{s}/xw@{s};

  [name='Capital supply @{s}']
  price@{s}*uc1*(1 + eta_k*(k@{s}/k@{s}(-1) - 1))
    = beta*spending@{s}_next*(1 - delta + rk@{s}(+1)*u@{s}(+1) - use_cost@{s}_next + eta_k/2*((k@{s}(+1)/k@{s})^2 - 1));

  [name='Utilisation @{s}']
  rk@{s} = rk_ss*(1 - bend + bend*u@{s});

  [name='Production @{s}']
  y@{s} = (z@{s}*n@{s})^(1 - alpha) * (u@{s}*k@{s}(-1))^alpha;

  [name='Labour demand @{s}']
  (1 - alpha)*y@{s}/x@{s} = w@{s}*n@{s};

  [name='Capital demand @{s}']
  alpha*y@{s}/x@{s} = rk@{s}*u@{s}*k@{s}(-1);

  [name='Price setting @{s}']
  1 - eta_p@{s}*pi@{s}*price_gap@{s}
    + beta*eta_p@{s}*pi@{s}(+1)*uc1(+1)/uc1*(pi@{s}(+1) - pi@{s}^iota_p)*y@{s}(+1)/y@{s} = (1 - 1/x@{s})*epsilon;

  [name='Wage setting @{s}']
  eta_w@{s}*piw@{s}*wage_gap@{s}
    = beta*eta_w@{s}*uc1(+1)/uc1*(piw@{s}(+1) - pi@{s}^iota_w)*piw@{s}(+1)^2/pi@{s}(+1)
      + (1 - epsilon)*n@{s} + epsilon*zeta*phi@{s}*n@{s}^(1 + nu)/(price@{s}*w@{s}*uc1);

  piw@{s} = pi@{s}*w@{s}/w@{s}(-1);
  log(z@{s}) = rho_z@{s}*log(z@{s}(-1)) + e_z@{s};
  log(phi@{s}/phi@{s}_ss) = rho_phi@{s}*log(phi@{s}(-1)/phi@{s}_ss) + e_phi@{s};

  dy@{s} = 100*log(y@{s}/y@{s}(-1));
  dn@{s} = 100*log(n@{s}/n@{s}(-1));
  dp@{s} = 100*log(pi@{s});
  dw@{s} = 100*log(piw@{s});
@#endfor

  [name='Euler equation']
  uc1 = beta*R*uc1(+1)/pi1(+1);

  [name='Choice between the goods']
  uc2 = p2*uc1;

  [name='Market for good 1']
  c1 + invest = net_output1 - capital_costs1 - p2*capital_costs2;

  [name='Market for good 2']
  c2 = net_output2;

  [name='Policy rule']
  Rfree = Rfree(-1)^r_R * (Rfree_ss * pi^r_pi * (gdp/gdp(-1))^r_Y)^(1 - r_R) * exp(e_e)/target^(1/100);

  [name='Lower bound']
  R = barrier_max(1, Rfree, 0.98, 1.02);

  p2/p2(-1) = pi2/pi1;
  pi = pi1^(y1/gdp) * pi2^(p2*y2/gdp);
  gdp = y1 + p2*y2;
  cons = c1 + p2*c2;
  invest = k1 - (1 - delta)*k1(-1) + p2*(k2 - (1 - delta)*k2(-1));

  log(j/j_ss) = rho_j*log(j(-1)/j_ss) + e_j;
  log(zeta) = rho_zeta*log(zeta(-1)) + e_zeta;
  log(target) = rho_s*log(target(-1)) + e_s;

  dc = 100*log(cons/cons(-1));
  di = 100*log(invest/invest(-1));
  rate = 100*(R - 1);
end;

// Hours and the relative price are targets, which set j_ss, phi1_ss and phi2_ss.
steady_state_model;
  n1 = 1;  n2 = 0.07;  p2 = 0.78;
  markup = epsilon/(epsilon - 1);
  rental = 1/beta - 1 + delta;
@#for s in 1:2
  u@{s} = 1;  pi@{s} = 1;  piw@{s} = 1;  z@{s} = 1;  x@{s} = markup;  xw@{s} = markup;  rk@{s} = rental;
  y@{s} = n@{s}*(alpha/(markup*rental))^(alpha/(1 - alpha));
  k@{s} = alpha*y@{s}/(markup*rental);
  w@{s} = (1 - alpha)*y@{s}/(markup*n@{s});
  dy@{s} = 0;  dn@{s} = 0;  dp@{s} = 0;  dw@{s} = 0;
@#endfor
  invest = delta*(k1 + p2*k2);
  c1 = y1 - invest;  c2 = y2;
  uc1 = 1/c1;  uc2 = p2*uc1;
  j_ss = uc2*c2;  j = j_ss;
  phi1_ss = w1*uc1/(markup*n1^nu);  phi1 = phi1_ss;
  phi2_ss = w2*uc2/(markup*n2^nu);  phi2 = phi2_ss;
  gdp = y1 + p2*y2;  cons = c1 + p2*c2;
  pi = 1;  zeta = 1;  target = 1;  dc = 0;  di = 0;
  R = 1/beta;  rate = 100*(R - 1);

  // The barrier is 1.001875 + x/2 + 23.4375 x^2 in x = Rfree - 1. This is its larger root.
  Rfree_ss = 1 + (sqrt(0.25 + 4*23.4375*(R - 1.001875)) - 0.5)/(2*23.4375);
  Rfree = Rfree_ss;
end;

varobs dy1 dy2 dn1 dn2 dc di dp1 dp2 dw1 dw2 rate;

shocks;
  var e_z1;   stderr 0.0069;
  var e_z2;   stderr 0.0347;
  var e_j;    stderr 0.1025;
  var e_zeta; stderr 0.0312;
  var e_phi1; stderr 0.0818;
  var e_phi2; stderr 0.0277;
  var e_s;    stderr 0.0325;
  var e_e;    stderr 0.0025;

  // Measurement errors: 15% of each series' standard deviation before 2020.
  var dy1;  stderr 0.085;
  var dy2;  stderr 0.148;
  var dn1;  stderr 0.104;
  var dn2;  stderr 0.097;
  var dc;   stderr 0.075;
  var di;   stderr 0.436;
  var dp1;  stderr 0.057;
  var dp2;  stderr 0.080;
  var dw1;  stderr 0.039;
  var dw2;  stderr 0.066;
  var rate; stderr 0.095;
end;

large_shocks(combinations=subsets);
  var e_z1 e_z2 e_j e_zeta e_phi1 e_phi2; scale chi;
  probability psi_before;
  periods 2020Q1:2020Q3; probability psi_during;
end;

shock_groups;
  supply = e_z1, e_z2, e_phi1, e_phi2;
  demand = e_j, e_zeta;
  policy = e_s, e_e;
end;

estimated_params;
  h,        beta_pdf,   0.70, 0.10;
  theta1,   beta_pdf,   0.50, 0.10;
  theta2,   beta_pdf,   0.50, 0.10;
  theta_w1, beta_pdf,   0.50, 0.10;
  theta_w2, beta_pdf,   0.50, 0.10;
  eta_u,    beta_pdf,   0.50, 0.15;
  eta_k,    gamma_pdf,  10,   2.5;
  r_R,      beta_pdf,   0.75, 0.10;
  r_Y,      normal_pdf, 0.12, 0.05;
  r_pi,     normal_pdf, 2.00, 0.15;
@#for name in ["z1", "z2", "j", "zeta", "phi1"]
  rho_@{name}, beta_pdf, 0.50, 0.20;
@#endfor
@#for name in ["z1", "z2", "j", "zeta", "phi1", "phi2", "s", "e"]
  stderr e_@{name}, inv_gamma_pdf, 0.01, inf;
@#endfor
  psi_before, truncated_normal_pdf, 0.00001, 0.0001, 0, 1;
  psi_during, truncated_normal_pdf, 0.99,    0.01,   0, 1;
end;

estimated_params_init(use_calibration);
end;

@#ifdef ESTIMATE
estimation(datafile='@{DATA}', last_obs=2020Q3, order=2, mode_compute=0, smoother, sub_draws=200,
           posterior_sampling_method='hssmc',
           posterior_sampler_options=('particles', 1000, 'ess_ratio', 0.9, 'blocks', 3))
@#else
calib_smoother(datafile='@{DATA}', last_obs=2020Q3, order=2)
@#endif
  dy1 dy2 dn1 dn2 dc di dp1 dp2 dw1 dw2 rate;

counterfactual(first_period=2020Q2, last_period=2020Q2) dy1 dy2 dn1 dn2 dc di dp1 dp2 dw1 dw2 rate;
counterfactual(first_period=2020Q1, use_shock_groups) dy1 dn1 dc di dp1 rate;
