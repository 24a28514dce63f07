"""Calendars, time axes, steps and seasons."""
