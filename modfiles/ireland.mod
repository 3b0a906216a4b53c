// Ireland's (2011) New Keynesian model, and which data move its estimate of the output gap.
//
// The values are his estimates, and the exercise is section 3 of Chung, Fuentes-Albero, Paustian and Pfajfar (2020).
// Everything is in percent a quarter. The data come from the BEA, the BLS and the Federal Reserve Board; see
// SOURCES.md in dsgelang's modfiles folder.

var gap       (long_name='Output gap')
    y         (long_name='Detrended output')
    q         (long_name='Efficient output')
    lambda    (long_name='Marginal utility')
    pi        (long_name='Inflation, less its mean')
    r         (long_name='Interest rate, less its mean')
    a         (long_name='Preference')
    growth    (long_name='GDP growth')
    inflation (long_name='Inflation')
    rate      (long_name='T-bill rate');

varexo e_a (long_name='Preference')
       e_e (long_name='Markup')
       e_z (long_name='Technology')
       e_r (long_name='Monetary policy');

parameters z beta pi_bar psi gamma alpha rho_pi rho_g rho_a;
z = 1.0046;  beta = 0.9987;  pi_bar = 1.0062;  psi = 0.1;
gamma = 0.3904;  alpha = 0;  rho_pi = 0.4153;  rho_g = 0.127;  rho_a = 0.9797;

model(linear);
  #habit = (z - beta*gamma)*(z - gamma);
  #taste = (z - beta*gamma*rho_a)*(z - gamma);

  habit*lambda = gamma*z*y(-1) - (z^2 + beta*gamma^2)*y + beta*gamma*z*y(+1) + taste*a - gamma*z*e_z;
  lambda = r + lambda(+1) - pi(+1);
  (1 + beta*alpha)*pi = alpha*pi(-1) + beta*pi(+1) - psi*(lambda - a) + e_e;
  r = r(-1) + rho_pi*pi + rho_g*(y - y(-1) + e_z) + e_r;
  a = rho_a*a(-1) + e_a;

  // With flexible prices and no markup shocks, marginal utility equals the preference shock.
  habit*a = gamma*z*q(-1) - (z^2 + beta*gamma^2)*q + beta*gamma*z*q(+1) + taste*a - gamma*z*e_z;
  gap = y - q;

  growth = 100*log(z) + y - y(-1) + e_z;
  inflation = 100*log(pi_bar) + pi;
  rate = 100*log(z*pi_bar/beta) + r;
end;

shocks;
  var e_a; stderr 8.68;
  var e_e; stderr 0.17;
  var e_z; stderr 0.95;
  var e_r; stderr 0.14;
end;

varobs growth inflation rate;

calib_smoother(datafile='us_ireland.csv') gap growth inflation rate;
shock_decomposition gap;
double_decomposition(forecast=8) gap;

// Surprises in growth and in inflation, each with the move in the rate that the policy rule calls for.
observation_weights(zero_shocks=(e_r), offset_by=(rate)) gap;

forecast(from_data, periods=12) gap growth inflation rate;
