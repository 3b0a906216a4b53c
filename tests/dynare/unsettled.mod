// With steady_state_model, and no steady command.
var x y;
varexo e;
model; x = 0.5*x(-1) + e; y = 0.5*y(+1) + x; end;
steady_state_model; x = 2*e; y = 2*x; end;
initval; e = 1; x = 7; y = 3; end;
@#if ENDVAL
endval; e = 2; y = 1; end;
@#endif
perfect_foresight_setup(periods=4);
perfect_foresight_solver;
