// A small real business cycle model: steady state, responses and HP-filtered moments.

var y $y$ (long_name='Output')
    c $c$ (long_name='Consumption')
    i $i$ (long_name='Investment')
    n $n$ (long_name='Hours')
    k $k$ (long_name='Capital, end of period')
    a $a$ (long_name='Productivity')
    g $g$ (long_name='Government purchases');

varexo e_a (long_name='Productivity shock')
       e_g (long_name='Spending shock');

parameters alpha beta delta rho_a rho_g g_share hours chi g_bar;

alpha   = 0.33;   // capital's share of income
beta    = 0.99;   // discount factor
delta   = 0.025;  // depreciation
rho_a   = 0.95;
rho_g   = 0.9;
g_share = 0.2;    // purchases over output, in the steady state
hours   = 1/3;    // time at work, in the steady state

model;
  [name='Euler equation']
  1/c = beta/c(+1) * (alpha*y(+1)/k + 1 - delta);

  [name='Labour market']
  chi*c/(1 - n) = (1 - alpha)*y/n;

  [name='Production']
  y = a * k(-1)^alpha * n^(1 - alpha);

  [name='Capital']
  k = (1 - delta)*k(-1) + i;

  [name='Goods market']
  y = c + i + g;

  log(a) = rho_a*log(a(-1)) + e_a;
  log(g/g_bar) = rho_g*log(g(-1)/g_bar) + e_g;
end;

// The block also sets chi and g_bar, so that the two targets above are met.
steady_state_model;
  a = 1;
  n = hours;
  k = n * (alpha/(1/beta - 1 + delta))^(1/(1 - alpha));
  y = k^alpha * n^(1 - alpha);
  i = delta*k;
  g_bar = g_share*y;
  g = g_bar;
  c = y - i - g;
  chi = (1 - alpha)*y/n * (1 - n)/c;
end;

shocks;
  var e_a; stderr 0.007;
  var e_g; stderr 0.015;
end;

steady;
check;
stoch_simul(order=1, loglinear, hp_filter=1600, conditional_variance_decomposition=[1 8 40]) y c i n;
