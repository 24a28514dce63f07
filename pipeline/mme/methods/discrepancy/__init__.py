"""Chandler's shared discrepancy, with estimates plugged in."""
