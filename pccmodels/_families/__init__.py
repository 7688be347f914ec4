"""The pair-copula families, one to a file."""

from pccmodels._families.base import PairCopula
from pccmodels._families.bb1 import BB1
from pccmodels._families.bb6 import BB6
from pccmodels._families.bb7 import BB7
from pccmodels._families.bb8 import BB8
from pccmodels._families.clayton import Clayton
from pccmodels._families.frank import Frank
from pccmodels._families.gaussian import Gaussian
from pccmodels._families.gumbel import Gumbel
from pccmodels._families.independence import Independence
from pccmodels._families.joe import Joe
from pccmodels._families.nonparametric import Nonparametric
from pccmodels._families.plackett import Plackett
from pccmodels._families.signed import Signed
from pccmodels._families.student_t import StudentT
from pccmodels._families.tawn import Tawn
from pccmodels._families.varying import Varying

__all__ = [
    "BB1",
    "BB6",
    "BB7",
    "BB8",
    "Clayton",
    "Frank",
    "Gaussian",
    "Gumbel",
    "Independence",
    "Joe",
    "Nonparametric",
    "PairCopula",
    "Plackett",
    "Signed",
    "StudentT",
    "Tawn",
    "Varying",
]
