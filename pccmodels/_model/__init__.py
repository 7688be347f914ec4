"""A vine with its margins."""

from pccmodels._model.model import Model

__all__ = ["Model"]
