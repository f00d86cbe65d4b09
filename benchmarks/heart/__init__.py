"""Beats, bradycardia and asystole on real ECG."""
