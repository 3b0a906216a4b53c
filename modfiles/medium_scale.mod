// A medium-scale model with three indicators of inflation: its output gap, the news of 2025, and forecasts.
//
// The economy is of the kind in Smets and Wouters (2007), in percent from the steady state. As in section 4 of Chung,
// Fuentes-Albero, Paustian and Pfajfar (2020), policy responds to growth and to a moving target, and not to the
// gap, and several series measure one inflation. It has no financial frictions, and ignores the lower bound.
// The values are the posterior mode for 1987 to 2019; -DESTIMATE finds it again. The data come from the BEA, the BLS
// and the Federal Reserve Board; see SOURCES.md in dsgelang's modfiles folder.

// A name with _f belongs to the economy with flexible prices and wages, and no markup shocks.
@#define ECONOMIES = ["", "_f"]
@#for f in ECONOMIES
var y@{f} c@{f} i@{f} q@{f} k@{f} n@{f} w@{f} rental@{f} real_rate@{f};
@#endfor

var gap (long_name='Output gap')
    pi r target a b g mu markup_p markup_w noise_pce noise_cpi noise_core
    gdp         (long_name='GDP growth')
    consumption (long_name='Consumption growth')
    investment  (long_name='Investment growth')
    wage        (long_name='Real wage growth')
    hours       (long_name='Hours')
    pce         (long_name='PCE inflation')
    cpi         (long_name='CPI inflation')
    core        (long_name='Core CPI inflation')
    rate        (long_name='Federal funds rate');

varexo e_a      (long_name='Productivity')
       e_b      (long_name='Risk premium')
       e_g      (long_name='Other spending')
       e_mu     (long_name='Investment efficiency')
       e_p      (long_name='Price markup')
       e_w      (long_name='Wage markup')
       e_r      (long_name='Monetary policy')
       e_target (long_name='Inflation target')
       e_pce    (long_name='Noise in PCE prices')
       e_cpi    (long_name='Noise in the CPI')
       e_core   (long_name='Noise in the core CPI');

parameters beta delta g_share markup wage_markup curvature_p curvature_w rho_target
           alpha sigma habit frisch adjustment utilisation xi_p xi_w iota_p iota_w phi_pi phi_y rho_r
           rho_a rho_b rho_g rho_mu rho_p rho_w rho_pce rho_cpi rho_core load_cpi load_core
           trend pi_bar wage_bar cpi_bar core_bar;
beta = 0.9985;  delta = 0.025;  g_share = 0.18;  markup = 1.3;  wage_markup = 1.5;
curvature_p = 4;  curvature_w = 6;  rho_target = 0.99;
alpha = 0.132;  sigma = 1.226;  habit = 0.618;  frisch = 0.603;  adjustment = 7.758;  utilisation = 0.800;
phi_pi = 2.081;  phi_y = 0.832;  rho_r = 0.908;  trend = 0.348;  wage_bar = 0.094;  xi_p = 0.856;
iota_p = 0.202;  xi_w = 0.766;  iota_w = 0.130;  pi_bar = 0.563;  cpi_bar = 0.689;  core_bar = 0.631;
load_cpi = 1.331;  load_core = 0.162;  rho_a = 0.965;  rho_b = 0.959;  rho_g = 0.989;  rho_mu = 0.757;
rho_p = 0.271;  rho_w = 0.971;  rho_pce = 0.718;  rho_cpi = 0.174;  rho_core = 0.779;

model(linear);
  #gamma = 1 + trend/100;
  #discount = beta*gamma^(1 - sigma);
  #rental_bar = gamma/discount - 1 + delta;
  #i_share = (gamma - 1 + delta)*alpha/rental_bar;
  #c_share = 1 - g_share - i_share;
  #h = habit/gamma;
  #inertia = gamma^2*adjustment;
  #kappa_p = (1 - xi_p)*(1 - discount*xi_p)/(xi_p*curvature_p);
  #kappa_w = (1 - xi_w)*(1 - discount*xi_w)/(xi_w*curvature_w);

@#for f in ECONOMIES
  #use@{f} = utilisation*rental@{f};
  #cost@{f} = alpha*rental@{f} + (1 - alpha)*w@{f} - a;
  #substitution@{f} = n@{f}/frisch + (c@{f} - h*c@{f}(-1))/(1 - h);

  (1 + h)*c@{f} = h*c@{f}(-1) + c@{f}(+1) - (1 - h)/sigma*(real_rate@{f} + b)
                  + (sigma - 1)/sigma*(1 - alpha)/(wage_markup*c_share)*(n@{f} - n@{f}(+1));
  (1 + discount)*i@{f} = i@{f}(-1) + discount*i@{f}(+1) + q@{f}/inertia + mu;
  q@{f} = discount/gamma*(rental_bar*rental@{f}(+1) + (1 - delta)*q@{f}(+1)) - real_rate@{f} - b;
  k@{f} = (1 - delta)/gamma*k@{f}(-1) + (1 - (1 - delta)/gamma)*(i@{f} + inertia*mu);
  y@{f} = markup*(a + alpha*(k@{f}(-1) + use@{f}) + (1 - alpha)*n@{f});
  rental@{f} = w@{f} + n@{f} - k@{f}(-1) - use@{f};
  y@{f} = c_share*c@{f} + i_share*i@{f} + alpha*use@{f} + g;
@#endfor

  cost_f = 0;
  w_f = substitution_f;
  gap = y - y_f;

  [name='Prices']
  pi - iota_p*pi(-1) = discount*(pi(+1) - iota_p*pi) + kappa_p*cost + markup_p;
  [name='Wages']
  w - w(-1) + pi - iota_w*pi(-1) = discount*(w(+1) - w + pi(+1) - iota_w*pi) + kappa_w*(substitution - w) + markup_w;
  [name='Policy']
  r = rho_r*r(-1) + (1 - rho_r)*(target + phi_pi*(pi - target) + phi_y*(y - y(-1))) + e_r;
  real_rate = r - pi(+1);

  a = rho_a*a(-1) + e_a;
  b = rho_b*b(-1) + e_b;
  g = rho_g*g(-1) + e_g;
  mu = rho_mu*mu(-1) + e_mu;
  markup_p = rho_p*markup_p(-1) + e_p;
  markup_w = rho_w*markup_w(-1) + e_w;
  target = rho_target*target(-1) + e_target;
  noise_pce = rho_pce*noise_pce(-1) + e_pce;
  noise_cpi = rho_cpi*noise_cpi(-1) + e_cpi;
  noise_core = rho_core*noise_core(-1) + e_core;

  gdp = trend + y - y(-1);
  consumption = trend + c - c(-1);
  investment = trend + i - i(-1);
  wage = wage_bar + w - w(-1);
  hours = n;
  pce = pi_bar + pi + noise_pce;
  cpi = cpi_bar + load_cpi*pi + noise_cpi;
  core = core_bar + load_core*pi + noise_core;
  rate = pi_bar + 100*log(gamma/discount) + r;
end;

varobs gdp consumption investment wage hours pce cpi core rate;

shocks;
  var e_a;      stderr 0.523;
  var e_b;      stderr 0.109;
  var e_g;      stderr 0.392;
  var e_mu;     stderr 0.533;
  var e_p;      stderr 0.260;
  var e_w;      stderr 0.062;
  var e_pce;    stderr 0.049;
  var e_cpi;    stderr 0.091;
  var e_core;   stderr 0.142;
  var e_r;      stderr 0.103;
  var e_target; stderr 0.023;
end;

@#ifdef ESTIMATE
estimated_params;
  alpha,       normal_pdf, 0.3,  0.05;
  sigma,       gamma_pdf,  1.5,  0.37;
  habit,       beta_pdf,   0.7,  0.1;
  frisch,      gamma_pdf,  0.6,  0.25;
  adjustment,  gamma_pdf,  4,    1.5;
  utilisation, gamma_pdf,  1,    0.5;
  phi_pi,      normal_pdf, 1.7,  0.25;
  phi_y,       gamma_pdf,  0.4,  0.2;
  rho_r,       beta_pdf,   0.75, 0.1;
  trend,       normal_pdf, 0.4,  0.1;
  wage_bar,    normal_pdf, 0.2,  0.2;
@#for x in ["p", "w"]
  xi_@{x},   beta_pdf, 0.6, 0.1;
  iota_@{x}, beta_pdf, 0.5, 0.15;
@#endfor
@#for x in ["pi", "cpi", "core"]
  @{x}_bar, normal_pdf, 0.6, 0.1;
@#endfor
@#for x in ["cpi", "core"]
  load_@{x}, normal_pdf, 1, 0.5;
@#endfor
@#for x in ["a", "b", "g", "mu", "p", "w", "pce", "cpi", "core"]
  rho_@{x}, beta_pdf, 0.5, 0.2;
  stderr e_@{x}, inv_gamma_pdf, 0.2, 2;
@#endfor
  stderr e_r, inv_gamma_pdf, 0.1, 2;
  stderr e_target, inv_gamma_pdf, 0.03, 0.02;
end;

estimation(datafile='us_indicators.csv', last_obs=2019Q4, mh_replic=0) gap;
@#endif

heteroskedastic_shocks;
  var e_a e_b e_g e_mu e_p e_w e_r; periods 2020Q1 2020Q2:2020Q3 2020Q4:2021Q2; scales 3 15 3;
end;

shock_groups;
  supply = e_a, e_mu;
  demand = e_b, e_g;
  markups = e_p, e_w;
  policy = e_r, e_target;
  noise = e_pce, e_cpi, e_core;
end;

observable_groups;
  spending = gdp, consumption, investment;
  'labour market' = wage, hours;
  inflation = pce, cpi, core;
  'interest rate' = rate;
end;

calib_smoother(datafile='us_indicators.csv', last_obs=2025Q4) gap gdp pce rate;
shock_decomposition(use_shock_groups) gap;
double_decomposition(use_shock_groups, use_observable_groups) gap;
observation_weights(date=2005Q1) gap;

// For a true earlier vintage, with its own values, give earlier_datafile.
news_decomposition(earlier_last_obs=2025Q2, use_shock_groups, use_observable_groups) gap gdp;

// The funds rate held at 3% for a year.
conditional_forecast_paths; var rate; periods 1:4; values 0.75; end;
conditional_forecast(from_data, controlled_varexo=(e_r), periods=12) gap gdp pce rate;
