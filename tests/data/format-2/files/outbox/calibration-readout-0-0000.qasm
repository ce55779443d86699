OPENQASM 3.0;
include "stdgates.inc";
bit[1] bits;
qubit[5] q;
bits[0] = measure q[4];
// Take 200 shots, and save the counts as inbox/calibration-readout-0-0000.json
