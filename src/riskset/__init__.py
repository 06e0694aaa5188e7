"""Competing-risks analysis: crude incidence, net survival with bounds, and system life."""

from riskset import datasets as datasets
from riskset.actuarial import *
from riskset.base.errors import InputError as InputError
from riskset.base.errors import RisksetWarning as RisksetWarning
from riskset.curves import *
from riskset.data import *
from riskset.files import *
from riskset.hypotheses.groups import *
from riskset.hypotheses.independence import *
from riskset.models.laws import *
from riskset.models.parametric import *
from riskset.models.regression import *
from riskset.net import *
from riskset.systems import *

__version__ = "0.1.0"
