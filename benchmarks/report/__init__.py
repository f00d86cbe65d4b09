"""The report and the cohort tables: their cost, and their figures against the truth."""
