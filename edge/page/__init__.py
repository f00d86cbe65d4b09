"""The live page.

`history`, `vitals`, `updates` and `process` run in the service. The rest is the page's own process,
which alone talks to browsers.
"""
