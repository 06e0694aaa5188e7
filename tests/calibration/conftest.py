import sys
from pathlib import Path

# The simulation is not installed with the library.
sys.path.insert(0, str(Path(__file__).parents[2]))
