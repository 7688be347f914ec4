from pccmodels._data import pseudo_obs
from pccmodels._families import *
from pccmodels._vine import Edge, Structure, Vine
from pccmodels._warnings import VineWarning
