"""The verdict of a simulated telescope, as the server, its console and the command line give it."""

import numpy as np

from tests.console.pages import *
from tests.fitting.simulated import Telescope, bumps

DISH = Telescope(more=bumps(np.random.default_rng(0), 2))
