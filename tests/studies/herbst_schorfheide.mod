// Herbst and Schorfheide's small New Keynesian model at their point theta_m, with their measurement errors.
// Give it their data, with the columns ygr, infl and int:
//   dsgelang run herbst_schorfheide.mod --set calib_smoother.datafile=/path/to/data.csv

var y p r g z ygr infl int;
varexo e_r e_g e_z;
parameters tau kappa psi_p psi_y rho_r rho_g rho_z r_bar p_bar y_bar;

tau = 2.09;    kappa = 0.98;  psi_p = 2.25;  psi_y = 0.65;
rho_r = 0.81;  rho_g = 0.98;  rho_z = 0.93;
r_bar = 0.34;  p_bar = 3.16;  y_bar = 0.51;

model(linear);
  y - g = y(+1) - g(+1) - (r - p(+1) - z(+1))/tau;
  p = p(+1)/(1 + r_bar/400) + kappa*(y - g);
  r = rho_r*r(-1) + (1 - rho_r)*(psi_p*p + psi_y*(y - g)) + e_r;
  g = rho_g*g(-1) + e_g;
  z = rho_z*z(-1) + e_z;
  ygr = y_bar + y - y(-1) + z;
  infl = p_bar + 4*p;
  int = p_bar + r_bar + 4*y_bar + 4*r;
end;

varobs ygr infl int;

shocks;
  var e_r; stderr 0.19;
  var e_g; stderr 0.65;
  var e_z; stderr 0.24;
  var ygr = 0.01345242743716;
  var infl = 0.08653387088896;
  var int = 0.20033448063876;
end;

calib_smoother;
