"""`fit`, its two profiles and the `Fit` that it returns; and `gate`, for your own `pm.sample`."""

from support.sampling.fusion import fuse_for_numba
from support.sampling.gating import gate
from support.sampling.profiles import FULL, QUICK, Profile
from support.sampling.result import ConvergenceError, Fit, load_fit
from support.sampling.sampler import SEED, fit

__all__ = ["FULL", "QUICK", "SEED", "ConvergenceError", "Fit", "Profile", "fit", "gate", "load_fit"]

fuse_for_numba()  # For the chapters' own `pm.sample` too.
