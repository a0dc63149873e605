"""Load a user's signal model from a Python file, for the workflow's Monte Carlo simulation."""

import runpy

from cwduo.errors import InputError
from cwduo.model import Model, as_model


def load_model(name: str, file: str | None) -> Model:
    """Return an instance of the subclass of `Model` that `file` defines as `name`.

    If `file` is None, return the built-in model of that name.
    """
    if file is None:
        return as_model(name)
    defined = runpy.run_path(file).get(name)
    if not (isinstance(defined, type) and issubclass(defined, Model)):
        raise InputError(f"{file}: it defines no subclass of cwduo.Model named {name}; add one")
    model = defined()
    model.name = name  # the config's name labels the model's folders, rows and figures alike
    try:
        return as_model(model)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
