"""Linear matrix difference equations with periodic coefficients.

    E(n) Y(n+r) = A_1(n) Y(n+r-1) + ... + A_r(n) Y(n) + f(n)

State one as a `Recurrence`, a differential equation as a `Continuous`, or `load` a problem file. A result
is within its tolerance, or there is an error.

>>> import pymonodromy as md
>>> economy = md.Recurrence([[1.4, -0.8], [1.2, -0.5]], forcing=[10])
>>> economy.floquet().stability
'stable'
>>> economy.solve([25, 26], at=[2, 10**12]).values.shape
(2, 1)
"""

from ._analyses import Options
from ._batch import Batch
from ._errors import (
    AccuracyError,
    CancelledError,
    InconsistentError,
    InputError,
    LimitError,
    MonodromyError,
    MonodromyWarning,
    NoConvergenceError,
    NotCommutingError,
    RangeError,
    SingularPencilError,
)
from ._functions import chart, expm
from ._native import VERSION as __version__
from ._numbers import ComplexFraction, Scaled
from ._results import (
    Chart,
    Delay,
    Floquet,
    Formula,
    Jordan,
    Matrix,
    Multiplier,
    Response,
    Result,
    Results,
    Solution,
    Weierstrass,
)
from ._systems import Continuous, Recurrence, load

__all__ = [
    "AccuracyError",
    "Batch",
    "CancelledError",
    "Chart",
    "ComplexFraction",
    "Continuous",
    "Delay",
    "Floquet",
    "Formula",
    "InconsistentError",
    "InputError",
    "Jordan",
    "LimitError",
    "Matrix",
    "MonodromyError",
    "MonodromyWarning",
    "Multiplier",
    "NoConvergenceError",
    "NotCommutingError",
    "Options",
    "RangeError",
    "Recurrence",
    "Response",
    "Result",
    "Results",
    "Scaled",
    "SingularPencilError",
    "Solution",
    "Weierstrass",
    "__version__",
    "chart",
    "expm",
    "load",
]

# Tracebacks and pickles name the errors as users import them.
for _error in (MonodromyError, MonodromyWarning, *MonodromyError.__subclasses__()):
    _error.__module__ = __name__
