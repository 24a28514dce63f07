"""The reduced Kalman filter and smoother."""
