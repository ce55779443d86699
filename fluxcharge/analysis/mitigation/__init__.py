"""Readout mitigation: W with only the readout errors undone.

It is a signed resampler, as denoising is, but shares no engine with it. Its errors are calibrated
and depend on the value that was read, so it needs neither a model of Pauli faults nor the added
noise that makes readout symmetric. Its inverse is a product over independent bits, which can be cut
at any order with a rigorous bound, and which mthree computes exactly for short records.
"""
