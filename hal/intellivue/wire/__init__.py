"""The bytes of the Philips IntelliVue Data Export protocol: no state, no clock, no I/O.

Source: Philips, Data Export Interface Programming Guide, part 4535 642 59271.
"""
