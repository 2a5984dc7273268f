"""Separable fits: the linear parameters (amplitudes) are solved for, given the others (shapes).

Everything here works in the user's own variables, which may be of any size.
"""
