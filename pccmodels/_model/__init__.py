"""A vine with its margins."""

from pccmodels._model.model import Model, to_copula_scale

__all__ = ["Model", "to_copula_scale"]
