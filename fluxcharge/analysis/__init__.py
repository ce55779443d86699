"""From records to estimates: decoding, tallies, mitigation and diagnosis."""
