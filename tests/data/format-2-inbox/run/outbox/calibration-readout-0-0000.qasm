OPENQASM 3.0;
include "stdgates.inc";
bit[5] bits;
qubit[5] q;
bits[0] = measure q[0];
bits[1] = measure q[1];
bits[2] = measure q[2];
bits[3] = measure q[3];
bits[4] = measure q[4];
// Take 200 shots, and save the counts as inbox/calibration-readout-0-0000.json
