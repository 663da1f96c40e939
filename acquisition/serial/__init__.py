"""Recorders on a serial port."""
