# The public API. Type checkers read it here, and __init__.py loads each name on first use.
from cwduo.errors import InputError as InputError
from cwduo.inference.detection import f_sigma as f_sigma
from cwduo.inference.detection import likelihood_ratio as likelihood_ratio
from cwduo.inference.detection import two_f as two_f
from cwduo.inference.fisher import fisher as fisher
from cwduo.inference.fit import fit as fit
from cwduo.inference.priors import Priors as Priors
from cwduo.inference.projection import Projection as Projection
from cwduo.inference.real_series import Sums as Sums
from cwduo.inference.reduced import project as project
from cwduo.model import MODELS as MODELS
from cwduo.model.snr import mean_snr_squared as mean_snr_squared
from cwduo.model.snr import mean_snr_squared_biaxial as mean_snr_squared_biaxial
from cwduo.model.snr import snr_squared as snr_squared
from cwduo.pipeline.project import snakefile as snakefile
from cwduo.pulsars.examples import example as example
from cwduo.pulsars.lookup import read_ephemeris as read_ephemeris
from cwduo.report.table import write_results_table as write_results_table
from cwduo.searches.forecast import forecast as forecast
from cwduo.searches.narrowband.search import NarrowbandResult as NarrowbandResult
from cwduo.searches.narrowband.search import narrowband as narrowband
from cwduo.searches.population.search import PopulationResult as PopulationResult
from cwduo.searches.population.search import population as population
from cwduo.searches.prospects import targets as targets
from cwduo.searches.result import load_result as load_result
from cwduo.searches.targeted.search import SearchResult as SearchResult
from cwduo.searches.targeted.search import search as search
from cwduo.searches.transient.search import TransientResult as TransientResult
from cwduo.searches.transient.search import transient as transient
from cwduo.simulation.injection import simulate as simulate
from cwduo.sky.detectors import antenna_patterns as antenna_patterns
from cwduo.strain.heterodyne import heterodyne as heterodyne
from cwduo.streams.files import read_stream as read_stream
from cwduo.streams.files import write_stream as write_stream
from cwduo.streams.stream import Stream as Stream

__version__: str
