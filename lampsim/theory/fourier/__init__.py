"""The stationary process of a LAMP with infinitely many lags, by its spectral density.

Start with ``_density``. ``_lag_transform`` gives E[exp(iθW)], and from it the chance that two lines
of descent meet. ``_panels`` does the integrals.
"""
