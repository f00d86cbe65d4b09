"""Reading recordings: one signal written in every format, and what reading each costs."""
