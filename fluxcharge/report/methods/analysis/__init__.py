"""How the records became numbers: decoding, intervals, calibration, mitigation and denoising."""
