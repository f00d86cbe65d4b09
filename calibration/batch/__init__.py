"""`cotside-lab cohort`: a folder of stays and recordings, as tables of days and events."""
