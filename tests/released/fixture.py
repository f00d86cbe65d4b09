"""A state folder as the service of release 0.1.0 left it. Never write it again with later code.

It holds two runs on the virtual infant, in treat mode, with the waves recorded. The first has a
severe apnea whose alarms are still latched. The second was stopped during another apnea. Only the
boot ID has been changed.
"""

import shutil
from pathlib import Path

STATE = Path(__file__).with_name("state")
STAY_ID = "0001-20261221T103657Z"
DURATION_S = 194.6


def copy_released_state(state_dir):
    """Returns the copy's stay."""
    shutil.copytree(STATE, state_dir)
    return state_dir / "stays" / STAY_ID
