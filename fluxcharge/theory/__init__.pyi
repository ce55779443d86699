from .clock import clock_response as clock_response
from .cohomology import (
    ComplexResponse as ComplexResponse,
    check_ensemble as check_ensemble,
    cohomology_class as cohomology_class,
    estimate_response as estimate_response,
    generator_pairs as generator_pairs,
    nearest_root as nearest_root,
)
from .enumeration import ExactNoise as ExactNoise, exact_noise as exact_noise
from .mps import SymmetricMps as SymmetricMps, weyl_operators as weyl_operators
from .paths import Deformation as Deformation, deform as deform
from .spectra import Spectrum as Spectrum, spectrum as spectrum
