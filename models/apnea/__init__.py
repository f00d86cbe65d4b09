"""The apnea classifier of Zuzarte, Sternad and Paydarfar (2021), sections 2.4 to 2.10."""
