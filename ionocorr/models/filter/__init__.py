"""The Kalman filter behind `bspline` and `assimilate`."""
