"""Which gates run on a device, and when."""
