"""From records to estimates: decoders, intervals, mitigation and the noise bound."""
