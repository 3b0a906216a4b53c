"""MATLAB's built-in functions. A PLAIN one maps values to a value or a tuple; a SPECIAL one also sees its caller."""

from dsgelang.matlab.functions import approximation, arrays, containers, language, mathematics, solvers, strings

_MODULES = (mathematics, approximation, arrays, containers, language, solvers)
PLAIN = {name: function for module in (*_MODULES, strings) for name, function in module.PLAIN.items()}
SPECIAL = {name: function for module in _MODULES for name, function in module.SPECIAL.items()}
