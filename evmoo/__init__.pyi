from .algorithms.coevolution import Coevolution as Coevolution
from .algorithms.exact import Exact as Exact
from .algorithms.nsga2 import NSGA2 as NSGA2
from .algorithms.poea import POEA as POEA
from .algorithms.registry import make_algorithm as make_algorithm
from .algorithms.terminations import SolveBudget as SolveBudget
from .algorithms.weighted_sum import WeightedSum as WeightedSum
from .analysis.front import Front as Front
from .core.errors import EvmooWarning as EvmooWarning
from .core.errors import InputError as InputError
from .core.errors import PluginError as PluginError
from .core.objectives import Objective as Objective
from .core.objectives import ObjectiveSet as ObjectiveSet
from .core.objectives import objective as objective
from .core.outcomes import Outcomes as Outcomes
from .core.outcomes import tail_mean as tail_mean
from .core.problem import OutcomeProblem as OutcomeProblem
from .energy.ocpp import Transaction as Transaction
from .energy.ocpp import charging_profile as charging_profile
from .energy.ocpp import site_profiles as site_profiles
from .models.deadline.drivers import LogitDrivers as LogitDrivers
from .models.deadline.drivers import PaperDrivers as PaperDrivers
from .models.deadline.drivers import choice_model as choice_model
from .models.deadline.problem import DeadlineProblem as DeadlineProblem
from .study.runner import Study as Study
from .study.settings import grid as grid

__version__: str
