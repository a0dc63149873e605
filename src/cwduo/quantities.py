"""The physical quantities that a search measures or sets upper limits on."""

from cwduo.enums import TextEnum


class Quantity(TextEnum):
    """A measured or bounded quantity. Its value is its key in results and tables."""

    #: The strain amplitude of a triaxial star.
    H0 = "h0"
    #: LALSuite's amplitudes at once and twice the spin frequency. A triaxial star has C22 = h0/2.
    C21 = "c21"
    C22 = "c22"
    #: Tensor, vector and scalar amplitudes (Isi, Pitkin and Weinstein 2017).
    H_TENSOR = "h_t"
    H_VECTOR = "h_v"
    H_SCALAR = "h_s"
    #: The amplitude of scalar dipole radiation at the spin frequency.
    H0_DIPOLE = "h0_dipole"
    ELLIPTICITY = "ellipticity"
    ELLIPTICITY_WITH_DISTANCE_ERROR = "ellipticity_with_distance_error"
    #: The l = m = 2 mass quadrupole moment, in kg m².
    Q22 = "q22"
    #: h0 divided by the spin-down limit.
    SPIN_DOWN_RATIO = "spin_down_ratio"


#: The quantities that are derived from h0 and the distance to the pulsar.
DISTANCE_DEPENDENT = (
    Quantity.ELLIPTICITY,
    Quantity.ELLIPTICITY_WITH_DISTANCE_ERROR,
    Quantity.Q22,
    Quantity.SPIN_DOWN_RATIO,
)


def prior_source(quantity: Quantity) -> Quantity:
    """Return the amplitude (h0, C21 or C22) whose prior bound also limits `quantity`."""
    if quantity in (Quantity.C21, Quantity.H0_DIPOLE):
        return Quantity.C21
    return Quantity.C22 if quantity == Quantity.C22 else Quantity.H0


def bounded_with(amplitude: Quantity) -> tuple[Quantity, ...]:
    """Return the quantities whose upper limits depend on the prior bound of `amplitude`."""
    return tuple(quantity for quantity in Quantity if prior_source(quantity) == amplitude)
