"""The piecewise-linear continuous solution of Aruoba, Cuba-Borda, Higa-Flores, Schorfheide and Villalvazo (2021)."""
