"""Sizes past which input is refused. docs/spec.md lists them."""

ELEMENTS = 20_000
COUPLED_DIPOLES = 2_000
COUPLINGS = 7_000_000  # frequencies times the square of the number of coupled dipoles; a run then stays under 2 GB
VARIABLES = 20_000
CUT_WAVELENGTHS = 20_000  # the array's extent at its highest frequency, for a region that is a cut
FLAT_REGION_WAVELENGTHS = 720  # the same for a flat array over the hemisphere
REGION_WAVELENGTHS = 150  # the same for any other 2-D region
POPULATION = 10_000
POPULATION_VALUES = 20_000_000  # population times variables
CONDITIONS = 500  # of all modes together
MODES = 100
PAIRS = 4_200_000  # of the elements of a product's two factors, before those in one place are merged
TERMS = 200
RUNS = 100_000  # in one study
TRIALS = 1_000_000
SPEC_BYTES = 8 * 2**20
FILE_BYTES = 64 * 2**20
SET_FILE_BYTES = 128 * 2**20  # one file of an embedded set
SET_SAMPLES = 10_000_000  # its ports times directions times the frequencies in use; each takes 80 bytes
