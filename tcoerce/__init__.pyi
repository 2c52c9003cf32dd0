from . import operators as operators
from . import spectra as spectra
from .analysis.eigenvalues import Spectrum as Spectrum
from .analysis.eigenvalues import spectrum as spectrum
from .analysis.posing import assemble as assemble
from .analysis.posing import pose as pose
from .analysis.report import Report as Report
from .analysis.report import report as report
from .case.domains import Box as Box
from .case.domains import Disc as Disc
from .case.domains import MeshFile as MeshFile
from .case.domains import Rectangle as Rectangle
from .case.file import load_case as load_case
from .case.model import Case as Case
from .elements.field import Field as Field
from .errors import InputError as InputError
from .errors import LostCoercivityError as LostCoercivityError
from .errors import NotAcceptedError as NotAcceptedError
from .errors import SingularShiftError as SingularShiftError
from .errors import SolverError as SolverError
from .errors import TcoerceError as TcoerceError
from .geometry.mesh import Mesh as Mesh
from .problem import Problem as Problem

__version__: str
