"""MATLAB's built-in functions. A PLAIN one maps values to a value or a tuple; a SPECIAL one also sees its caller."""

from dsgelang.matlab.functions import arrays, containers, language, mathematics, solvers, strings

PLAIN = mathematics.PLAIN | arrays.PLAIN | strings.PLAIN | containers.PLAIN | language.PLAIN | solvers.PLAIN
SPECIAL = mathematics.SPECIAL | arrays.SPECIAL | containers.SPECIAL | language.SPECIAL | solvers.SPECIAL
