"""Trains the apnea forecast, and scores it by the paper's protocol and by the fair one."""
