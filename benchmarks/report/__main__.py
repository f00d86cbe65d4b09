"""`python -m benchmarks.report`: the cost of a long stay's report, and of a cohort."""

from benchmarks.report import cohort, long_stay

long_stay.main()
cohort.main()
