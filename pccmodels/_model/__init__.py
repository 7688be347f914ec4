"""A vine with its margins."""

from pccmodels._model.model import Model, cells_under

__all__ = ["Model", "cells_under"]
