"""Signal models: amplitudes, Jacobians, symmetries and best fits."""

from cwduo.model.base import Model
from cwduo.model.biaxial import Biaxial
from cwduo.model.general import General
from cwduo.model.triaxial import Triaxial

MODELS: dict[str, Model] = {model.name: model for model in (Triaxial(), Biaxial(), General())}
