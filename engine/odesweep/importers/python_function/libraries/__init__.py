"""The functions, tables and interpolators of Python, NumPy, SciPy and pandas, in forms that take symbols."""
